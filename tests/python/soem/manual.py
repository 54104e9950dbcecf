"""The RS02's dictionary as the vendor's manual gives it."""

from typing import NamedTuple

BOOL, USINT, UINT, UDINT, STRING = 1, 5, 6, 7, 9
BITS = {BOOL: 1, USINT: 8, UINT: 16, UDINT: 32}
# Bits 0 to 2: readable in Pre-Op, Safe-Op and Op. Bits 3 to 5: writable in them.
RO, RW, RW_PRE_OP, RW_BELOW_OP = 0x07, 0x3F, 0x0F, 0x1F


class Entry(NamedTuple):
    name: str | None
    type: int
    default: int | bytes
    access: int = RO

    @property
    def bits(self):
        return 8 * len(self.default) if self.type == STRING else BITS[self.type]

    @property
    def data(self):
        if self.type == STRING:
            return self.default
        return self.default.to_bytes((self.bits + 7) // 8, "little")


def numbered(*entries):
    return dict(enumerate(entries, 1))


def array(type, values):
    return numbered(*(Entry(None, type, value) for value in values))


def mapping(index, count, bits):
    return array(UDINT, (index << 16 | sub << 8 | bits for sub in range(1, count + 1)))


def chunk(first, length, data, access):
    names = [first, length, *(f"{data} {n}" for n in range(32))]
    return numbered(*(Entry(name, USINT, 0, access) for name in names))


def sync(mode):
    return {
        0x01: Entry("Synchronization Type", UINT, mode, RW_PRE_OP),
        0x02: Entry("Cycle Time", UDINT, 4_000_000),
        0x04: Entry("Synchronization Types supported", UINT, 3),
        0x05: Entry("Minimum Cycle Time", UDINT, 100_000),
        0x06: Entry("Calc and Copy Time", UDINT, 0),
        0x08: Entry("Get Cycle Time", UINT, 0, RW),
        0x09: Entry("Delay Time", UDINT, 0),
        0x0A: Entry("Sync0 Cycle Time", UDINT, 0, RW),
        0x0B: Entry("SM-Event Missed", UINT, 0),
        0x0C: Entry("Cycle Time Too Small", UINT, 0),
        0x20: Entry("Sync Error", BOOL, 0),
    }


# The versions, the revision and the serial number are our rulings.
VARIABLES = {
    0x1000: Entry("Device type", UDINT, 5001),
    0x1001: Entry("Error register", USINT, 0),
    0x1008: Entry("Device name", STRING, b"HCQX-RS02-D4".ljust(20, b"\0")),
    0x1009: Entry("Hardware version", STRING, b"1.00\0"),
    0x100A: Entry("Software version", STRING, b"1.00\0"),
}

# Each index has a name (None where the manual gives none) and its entries from 1.
RECORDS = {
    0x1011: ("Restore default parameters", numbered(Entry(None, BOOL, 0, RW))),
    0x1018: (
        None,
        numbered(
            Entry("Vendor ID", UDINT, 0x000116C7),
            Entry("Product code", UDINT, 0x1404EB82),
            Entry("Revision", UDINT, 1),
            Entry("Serial number", UDINT, 0),
        ),
    ),
    0x1C00: ("Sync manager type", array(USINT, [1, 2, 3, 4])),
    0x1C12: ("SyncManager 2 assignment", array(UINT, [0x1600, 0x1601])),
    0x1C13: ("SyncManager 3 assignment", array(UINT, range(0x1A00, 0x1A04))),
    0x1C32: ("SM output parameter", sync(1)),
    0x1C33: ("SM input parameter", sync(0x22)),
}
for n in (0, 1):
    ch, at = n + 1, 0x10 * n
    RECORDS |= {
        0x1600 + n: (f"COM Outputs Channel {ch}", mapping(0x7000 + at, 34, 8)),
        0x1A00 + n: (f"COM Inputs Channel {ch}", mapping(0x6000 + at, 34, 8)),
        0x1A02 + n: (
            f"CH.{ch} Data Bytes In Buffer process data mapping",
            mapping(0x8001 + at, 2, 16),
        ),
        0x6000 + at: (
            f"CH.{ch} Input PDOs",
            chunk("Status", "Receive Length", "Input Data", RO),
        ),
        0x7000 + at: (
            f"CH.{ch} Output PDOs",
            chunk("Control", "Send Length", "Output Data", RW_BELOW_OP),
        ),
        0x8000 + at: (
            f"CH.{ch} COM Setting",
            numbered(
                Entry("Physics Connection", UINT, 0, RW),
                Entry("Baud Rate", UINT, 4, RW),
                Entry("Data Frame", UINT, 6, RW),
                Entry("Enable Terminal Resistance", UINT, 0, RW),
                Entry("Enable Send FIFO Date Continuous", UINT, 0, RW),
                Entry("Enable Transfer Rate Optimization", UINT, 1, RW),
            ),
        ),
        0x8001 + at: (
            f"CH.{ch} Data Bytes In Buffer",
            numbered(
                Entry("Data Bytes In Send Buffer", UINT, 0),
                Entry("Data Bytes In Receive Buffer", UINT, 0),
            ),
        ),
    }

# Every entry by its index and sub-index, the counts in sub-index 0 among them.
ENTRIES = {(index, 0): entry for index, entry in VARIABLES.items()}
for index, (_, entries) in RECORDS.items():
    ENTRIES[index, 0] = Entry(None, USINT, max(entries))
    ENTRIES |= {(index, sub): entry for sub, entry in entries.items()}

# The lowest and highest value of each sub-index of 0x80n0.
SETTING_RANGES = numbered((0, 2), (1, 9), (1, 11), (0, 1), (0, 1), (0, 1))
