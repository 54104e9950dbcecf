use crate::{Abort, DataType};

/// The device states in which access rights can differ.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Phase {
    /// Pre-Operational.
    PreOp,
    /// Safe-Operational.
    SafeOp,
    /// Operational.
    Op,
}

bitflags::bitflags! {
    /// What may be done with an entry: the access word of SDO Information.
    #[derive(Clone, Copy, Debug, PartialEq, Eq)]
    pub struct Access: u16 {
        /// Readable in Pre-Op.
        const READ_PRE_OP = 1 << 0;
        /// Readable in Safe-Op.
        const READ_SAFE_OP = 1 << 1;
        /// Readable in Op.
        const READ_OP = 1 << 2;
        /// Writable in Pre-Op.
        const WRITE_PRE_OP = 1 << 3;
        /// Writable in Safe-Op.
        const WRITE_SAFE_OP = 1 << 4;
        /// Writable in Op.
        const WRITE_OP = 1 << 5;
        /// May be mapped to an RxPDO.
        const RX_PDO = 1 << 6;
        /// May be mapped to a TxPDO.
        const TX_PDO = 1 << 7;
        /// Belongs in a backup of the device.
        const BACKUP = 1 << 8;
        /// Is a start-up setting.
        const SETTING = 1 << 9;
    }
}

impl Access {
    /// Readable in every state.
    pub const READ: Self = Self::from_bits_retain(0b000_111);
    /// Writable in every state.
    pub const WRITE: Self = Self::from_bits_retain(0b111_000);
    /// Readable and writable in every state.
    pub const READ_WRITE: Self = Self::READ.union(Self::WRITE);
    /// Always readable, and writable in Pre-Op only.
    pub const CONFIGURE: Self = Self::READ.union(Self::WRITE_PRE_OP);
    /// An input: read-only and mappable to a TxPDO.
    pub const INPUT: Self = Self::READ.union(Self::TX_PDO);
    /// An output: mappable to an RxPDO, and writable by SDO below Op.
    pub const OUTPUT: Self = Self::CONFIGURE.union(Self::WRITE_SAFE_OP).union(Self::RX_PDO);

    pub(crate) fn check_read(self, phase: Phase) -> Result<(), Abort> {
        self.check(Self::READ, Self::READ_PRE_OP, phase, Abort::WRITE_ONLY)
    }

    pub(crate) fn check_write(self, phase: Phase) -> Result<(), Abort> {
        self.check(Self::WRITE, Self::WRITE_PRE_OP, phase, Abort::READ_ONLY)
    }

    fn check(self, ever: Self, pre_op: Self, phase: Phase, never: Abort) -> Result<(), Abort> {
        if self.bits() & pre_op.bits() << phase as u8 != 0 {
            Ok(())
        } else if self.intersects(ever) {
            Err(Abort::WRONG_STATE)
        } else {
            Err(never)
        }
    }
}

/// An entry's value.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Value<'a> {
    /// The bits of an integer, a flag or a float. Bits beyond the entry's width are ignored.
    Number(u64),
    /// A string.
    Bytes(&'a [u8]),
}

impl Value<'_> {
    /// The number's bits; 0 for a string.
    pub const fn number(self) -> u64 {
        match self {
            Self::Number(number) => number,
            Self::Bytes(_) => 0,
        }
    }
}

/// The description of one sub-index. It starts read-only, with a default of zero.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Entry<'a> {
    /// Its place in the object.
    pub subindex: u8,
    /// Its name.
    pub name: &'a str,
    /// Its type.
    pub data_type: DataType,
    /// Its width; for a string, the most that it holds.
    pub bits: u16,
    /// Who may access it, and when.
    pub access: Access,
    /// The lowest and highest integer that may be written.
    pub range: Option<(i64, i64)>,
    /// Its factory value.
    pub default: Value<'a>,
    /// Four bytes that, written to a narrower entry, count as the value 1.
    pub signature: Option<[u8; 4]>,
}

impl<'a> Entry<'a> {
    /// An entry of any type and width.
    pub const fn new(subindex: u8, name: &'a str, data_type: DataType, bits: u16) -> Self {
        let mut entry = Self {
            subindex,
            name,
            data_type,
            bits,
            access: Access::READ,
            range: None,
            default: Value::Number(0),
            signature: None,
        };
        if !entry.is_number() {
            entry.default = Value::Bytes(&[]);
        }
        entry
    }

    /// A `BOOL`.
    pub const fn bool(subindex: u8, name: &'a str) -> Self {
        Self::new(subindex, name, DataType::BOOL, 1)
    }

    /// A `USINT`.
    pub const fn u8(subindex: u8, name: &'a str) -> Self {
        Self::new(subindex, name, DataType::U8, 8)
    }

    /// A `UINT`.
    pub const fn u16(subindex: u8, name: &'a str) -> Self {
        Self::new(subindex, name, DataType::U16, 16)
    }

    /// A `UDINT`.
    pub const fn u32(subindex: u8, name: &'a str) -> Self {
        Self::new(subindex, name, DataType::U32, 32)
    }

    /// A `STRING(length)` that holds `text`. It reads padded with zeros to its length.
    ///
    /// # Panics
    ///
    /// If `length` is above 8191, since an entry's width has 16 bits.
    pub const fn string(subindex: u8, name: &'a str, length: u16, text: &'a str) -> Self {
        assert!(length <= u16::MAX / 8, "a string has at most 8191 bytes");
        let mut entry = Self::new(subindex, name, DataType::VISIBLE_STRING, length * 8);
        entry.default = Value::Bytes(text.as_bytes());
        entry
    }

    /// A sub-index that does not exist, but takes room in a complete access.
    pub const fn padding(subindex: u8, bits: u16) -> Self {
        Self::new(subindex, "", DataType::NONE, bits).access(Access::empty())
    }

    /// Sub-index 0 of an array or a record.
    pub const fn count(default: u8) -> Self {
        Self::u8(0, "SubIndex 000").default(default as u64)
    }

    /// Sets the access rights.
    pub const fn access(mut self, access: Access) -> Self {
        self.access = access;
        self
    }

    /// Limits the integers that may be written, both ends included.
    pub const fn range(mut self, lowest: i64, highest: i64) -> Self {
        self.range = Some((lowest, highest));
        self
    }

    /// Sets the factory value.
    pub const fn default(mut self, number: u64) -> Self {
        self.default = Value::Number(number);
        self
    }

    /// Also accepts these four bytes, as the value 1.
    pub const fn signature(mut self, signature: &[u8; 4]) -> Self {
        self.signature = Some(*signature);
        self
    }

    /// The bytes that a whole value takes in an SDO.
    pub const fn size(&self) -> usize {
        self.bits.div_ceil(8) as usize
    }

    /// Whether this is [`Entry::padding`].
    pub const fn is_padding(&self) -> bool {
        self.access.is_empty()
    }

    /// Whether its values are [`Value::Number`]s.
    pub const fn is_number(&self) -> bool {
        self.bits <= 64
            && !matches!(self.data_type, DataType::VISIBLE_STRING | DataType::OCTET_STRING)
    }

    /// Reads the data of an SDO download as this entry's value.
    pub(crate) fn decode<'d>(&self, data: &'d [u8]) -> Result<Value<'d>, Abort> {
        if self.signature.is_some_and(|signature| data == signature) {
            return Ok(Value::Number(1));
        }
        if data.len() > self.size() {
            return Err(Abort::TOO_LONG);
        }
        if !self.is_number() {
            return Ok(Value::Bytes(data));
        }
        if data.len() < self.size() {
            return Err(Abort::TOO_SHORT);
        }
        let mut bytes = [0; 8];
        bytes[..data.len()].copy_from_slice(data);
        Ok(Value::Number(u64::from_le_bytes(bytes)))
    }

    pub(crate) fn check_range(&self, value: Value<'_>) -> Result<(), Abort> {
        let Value::Number(raw) = value else {
            return Ok(());
        };
        let (raw, width) = (i128::from(raw), self.bits.clamp(1, 64));
        if raw >> width != 0 {
            return Err(Abort::VALUE_TOO_HIGH);
        }
        let negative = self.data_type.is_signed() && raw >> (width - 1) != 0;
        let number = if negative { raw - (1 << width) } else { raw };
        match self.range {
            Some((lowest, _)) if number < lowest.into() => Err(Abort::VALUE_TOO_LOW),
            Some((_, highest)) if number > highest.into() => Err(Abort::VALUE_TOO_HIGH),
            _ => Ok(()),
        }
    }
}
