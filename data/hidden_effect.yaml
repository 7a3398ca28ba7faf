# Simulated. The effect has the sign of x1 * x2 and averages zero, so a comparison of means cannot see it.
id: hidden-effect
status: closed
data: hidden_effect.csv
treatment: {column: z}
outcomes: [y]
covariates: [x1, x2, x3, x4, x5]
design: {kind: bernoulli, probability: 0.5}
