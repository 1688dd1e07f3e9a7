"""What a user hears and what it pays, and how a change of its power reaches the others.

Only this package knows how the gains lie in memory. The cells are divided into *blocks* of a few cells that disturb
each other strongly. A small network is one block.

| module    | job                                                                                       |
| `blocks`  | divides the cells into blocks                                                             |
| `gains`   | lays the gains out block by block                                                         |
| `within`  | the coupling within a block, which is kept up to date after every response                |
| `between` | the coupling between blocks, which each block reads when its visit begins                 |
| `parts`   | finds the blocks that may be visited at the same time                                     |
"""
