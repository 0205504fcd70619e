"""What every layer may use: errors, limits, progress, threads and compiling."""

from .errors import (
    MissingExtraError,
    TooManyEnvsError,
    blaming,
    check_choice,
    check_count,
    check_keywords,
    check_positive,
    check_size,
    missing_extra,
    require,
    unknown,
)
from .frame import CRS_KEY, Frame
from .geography import DEGREES, checked_crs, converter, to_latlon
from .jit import compiled, inlined, kernel, on_first_compile, subroutine, summing
from .limits import FIRST_SHOWN, MAX_EPISODE_STEPS, MAX_STATIONS, MAX_UAVS, MOST_SHOWN, check_values
from .reporting import Progress, printable, silent, unique_label
from .threads import usable_cores
from .user_code import (
    UserCodeError,
    is_import_name,
    load_function,
    load_module,
    name_of,
    user_errors,
)
