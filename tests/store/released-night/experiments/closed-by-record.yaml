data: units.csv
draws: 19
outcomes:
- spend
status: running
treatment:
  column: variant
  control: A
unit: id
