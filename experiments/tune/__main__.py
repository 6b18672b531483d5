import sys

from rctv.experiments.tune.cli import main

sys.exit(main())
