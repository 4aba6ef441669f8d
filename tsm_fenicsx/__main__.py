import sys

from tsm_fenicsx.cli._main import main

sys.exit(main())
