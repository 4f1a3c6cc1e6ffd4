from benchmarks.prepare import main
from strokegraph import InputError

try:
    main()
except (InputError, OSError) as error:
    raise SystemExit(str(error)) from None
