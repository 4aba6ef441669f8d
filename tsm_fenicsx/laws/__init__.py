"""Material laws: parameters, named state, stress, rates and extra outputs."""
