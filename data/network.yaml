# Simulated. A unit gains from its own treatment, and from the share of its neighbours who are treated.
id: network
status: closed
data: network_units.csv
unit: id
treatment: {column: z}
outcomes: [y]
covariates: [x1, x2]
design: {kind: bernoulli, probability: 0.5}
network: {edges: network_edges.csv}
tests: [balance, global, spillover]  # the heterogeneity test assumes that nothing spills over
