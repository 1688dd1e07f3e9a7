"""Studies, the runner, reports, the regression check and the command line. Its interface is `geebench`, the command."""
