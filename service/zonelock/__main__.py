from zonelock.cli import main

raise SystemExit(main())
