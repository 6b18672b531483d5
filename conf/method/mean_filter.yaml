# A control for experiment=downstream: what plain blurring does to a task.
_target_: scipy.ndimage.uniform_filter
size: [3, 3, 1]
info:
  name: mean_filter
  label: 3×3 mean
  family: other
  in_paper: false
  template: true # which keeps it out of methods=all
  cost: 0.1
