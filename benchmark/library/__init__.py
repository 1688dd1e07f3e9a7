"""The library of fixed instances, and the best that is known of each. It installs as `geebench.library`.

`instances/` holds each as a file of a problem, and `instances.json` says how each was drawn. Neither ever changes.
`records/` holds the best powers known and the least bound proved; a record's value is worked out when it is read.
"""

from geebench.library.instances import load
from geebench.library.records import Record, record
from geebench.library.tracks import names

__all__ = ["Record", "load", "names", "record"]
