# A table of places: a round trip through 38 European capitals.
# Start with:  fparun solve capitals.csv --out capitals.png
# This file compares three budgets:  fparun sweep --grid capitals.yaml
instances:
  - capitals.csv # put your own stops here: a header with name, latitude and longitude will do
prove_optima: true # so that gaps are to the shortest trip there is
grid:
  algorithm: fpaco
  iterations: [10, 100, 1000]
repetitions: 10
