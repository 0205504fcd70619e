"""The world: the grid of cells, the motion rule, and routes around no-fly cells."""

from .flight import ARRIVED_CELLS, MOVES, cell_in_sight, in_sight, move_numbers, open_share
from .grid import Grid, centre, clearance_cells, clip, locate, row_and_column
from .router import first_moves, is_open_move
from .routes import Routes, steer
