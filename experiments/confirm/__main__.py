import sys

from rctv.experiments.confirm.cli import main

sys.exit(main())
