from .formats.frames import write_table as write_table
from .networks.reader import from_positions as from_positions
from .networks.reader import read as read
from .networks.reader import read_many as read_many
from .networks.sionna import from_sionna as from_sionna
from .stored.versioned import read_result as read_result
from .stored.versioned import result_json as result_json
from .stored.writer import write as write
