"""How much a file may hold. docs/files.md states these."""

MIB = 2**20

MAX_JSON_BYTES = 256 * MIB
# The daemon holds up to 400 MiB. Each byte takes at most 12 as JSON, and each value takes 3.
MAX_EXPORT_BYTES = 5120 * MIB
MAX_EXPORT_VALUES = 150_000_000
MAX_BYTES = 64 * MIB
MAX_DEPTH = 32
MAX_VALUES = 20_000_000
ALIAS_VALUES_PER_CHARACTER = 12
MAX_ELEMENTS = 1_000_000  # XML elements and GML entries.
MAX_LINES = 2_000_000  # Above the rows of a sheet, which some exports write out though empty.
MAX_ROWS = 250_000  # Of a table, without the empty ones.
MAX_UNPACKED_BYTES = 512 * MIB  # Of a workbook, and of the text in the cells of one sheet.
MAX_SHEET_CELLS = 10_000_000  # In the rectangle around a sheet's values, which is held whole.

TOO_MANY_ROWS = f"has more than {MAX_ROWS:,} rows, which is the limit"
TOO_MANY_VALUES = f"holds more than {MAX_VALUES:,} values, which is the limit"
TOO_DEEP = f"nested more than {MAX_DEPTH} levels deep, which is the limit"

# The daemon's own limits: a larger scenario could not be placed.
MAX_RECORDS = {"nodes": 5_000, "links": 50_000, "commodities": 100_000}
MAX_CHAIN = 32
MAX_RESOURCE_NAMES = 8
MAX_LABELS = 64
MAX_RISKS = 64
MAX_NAME_BYTES = 253  # Of a label's key, a risk, a resource and a diverse group.
MAX_LABEL_VALUE_BYTES = 1024
