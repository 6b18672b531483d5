# The noise that the paper's numbers fit. This is our inference, not the authors' statement.
name: fitted
impulse_share: 0.15  # cases c and d
every_wide_line: false  # in a band, only the first dead line of each width above 1 is applied
