# Runs a PyTorch network of your own. See docs/outside-methods.md.
_target_: rctv.baselines.checkpoint.denoise
model:
  _target_: ??? # such as my_net.Net; add its arguments beside this
weights: ??? # a .safetensors, .pt or .pth file
key: null # the entry that holds the weights, in a checkpoint that has several sets
layout: channels # (1, bands, rows, columns); or volume: (1, 1, bands, rows, columns)
multiple: 1 # of which the network needs its rows and columns to be
tile: null # the side of the pieces that are restored one at a time
margin: 32 # pixels of context around a tile
bands: null # how many the network takes, if it cannot take all
device: auto
info:
  name: checkpoint # give each network a name of its own
  label: null
  family: deep
  in_paper: false
  template: true
  cost: 2
