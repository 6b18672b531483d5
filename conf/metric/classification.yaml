# Indian Pines has labels. For dataset=folder they are a variable in each cube's file, or an image.
accuracy:
  _target_: rctv.experiments.downstream.classification.accuracy
  variable: labels
  maps: null # or a folder with an image for each scene, named as the scene is
  block: 16 # pixels
  margin: 4 # pixels between a test block and any training pixel
  training_pixels: 1000
  seed: 0 # of the split
  info: {label: Accuracy (%), higher_is_better: true, needs_reference: false}
