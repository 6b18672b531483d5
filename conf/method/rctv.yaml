_target_: rctv._methods.rctv
rank: tuned # a number, or hysime
tau: tuned
beta: tuned
lam: tuned
schedule: fast # or paper, or authors
info:
  name: rctv
  label: RCTV
  family: smooth
  handles: mixed
  cost: 0.2
  search:
    rank: {start: 6, low: 3, high: 12, many_bands: 8}
    tau: {start: {gaussian: 0.2, mixed: 0.8}, low: 0.02, high: 4.0}
    beta: {start: {gaussian: 1.0, mixed: 50.0}}
    lam: {start: {gaussian: 100.0, mixed: 1.0}}
