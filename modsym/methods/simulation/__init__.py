"""What MonteCarlo and ImportanceSampling are made of."""
