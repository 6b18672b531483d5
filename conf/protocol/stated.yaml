# The noise as the paper's text describes it.
name: stated
impulse_share: 0.10  # cases c and d
every_wide_line: true
