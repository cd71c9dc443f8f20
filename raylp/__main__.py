from raylp.cli.main import main

raise SystemExit(main())
