# A round trip through 38 European capitals, in kilometres as the crow flies.
# For one route by name, with a map: fparun solve capitals.csv --out capitals.png
instances:
  - capitals.csv # put your own stops here: a header with name, latitude and longitude will do
prove_optima: true # so that gaps are to the shortest trip there is
grid:
  algorithm: fpaco
  iterations: [10, 100, 1000]
repetitions: 10
