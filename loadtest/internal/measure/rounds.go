package measure

import "slices"

// Alternate gives each contender one turn in each round, and returns the results
// by contender and round. Each round begins with the next contender, so that
// neither a drift of the machine nor a place in the order favours one.
func Alternate[T any](rounds, contenders int, turn func(contender int) (T, error)) ([][]T, error) {
	results := make([][]T, contenders)
	for round := range rounds {
		for i := range contenders {
			contender := (round + i) % contenders
			result, err := turn(contender)
			if err != nil {
				return nil, err
			}
			results[contender] = append(results[contender], result)
		}
	}
	return results, nil
}

// Each takes one figure from each result.
func Each[T any](results []T, figure func(T) float64) []float64 {
	figures := make([]float64, len(results))
	for i, result := range results {
		figures[i] = figure(result)
	}
	return figures
}

// Ratios divides round by round, so that both sides of a ratio were measured
// close in time.
func Ratios(numerators, denominators []float64) []float64 {
	ratios := make([]float64, len(numerators))
	for i := range ratios {
		ratios[i] = numerators[i] / denominators[i]
	}
	return ratios
}

// Median needs at least one figure.
func Median(figures []float64) float64 {
	sorted := slices.Sorted(slices.Values(figures))
	return (sorted[(len(sorted)-1)/2] + sorted[len(sorted)/2]) / 2
}
