"""Files: decoding text, writing atomically, TOML and NumPy files, and a scenario's layout."""

from .cache import cache_folder, read_entry, source_digest, write_entry
from .locks import sole_writer
from .numpy_files import read_npz
from .reading import PathLike, read_text
from .scenario_files import BUNDLED, TOWNS, bundled_names, check_destination, find_scenario
from .toml_files import check_format, checked_table, parse_record, read_toml
from .writing import atomic, is_temporary, recover, together, write_text
