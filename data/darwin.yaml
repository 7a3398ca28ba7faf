# Real. Heights in inches of 15 pairs of maize plants, from Darwin (1876), as analysed by Fisher (1935).
id: darwin
status: closed
data: darwin.csv
treatment: {column: fertilization, control: self}
outcomes: [height]
design: {kind: complete, block: pair}
