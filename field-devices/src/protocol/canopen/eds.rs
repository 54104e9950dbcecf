//! Electronic data sheets (CiA 306), from which CANopen tools learn a node's dictionary.

use std::fmt::{self, Formatter};
use std::ops::RangeInclusive;

use coe_od::{Access, DataType, Dictionary, Entry, Object, ObjectCode, Value, entries, objects};

const IDENTITY: u16 = 0x1018;
const MANDATORY: [u16; 3] = [0x1000, 0x1001, IDENTITY];
const MANUFACTURER: RangeInclusive<u16> = 0x2000..=0x5FFF;
const RPDOS: RangeInclusive<u16> = 0x1400..=0x15FF;
const TPDOS: RangeInclusive<u16> = 0x1800..=0x19FF;
/// In kbit/s.
const BIT_RATES: [u32; 8] = [10, 20, 50, 125, 250, 500, 800, 1000];

/// What an EDS says beyond the dictionary.
#[derive(Clone, Copy, Debug)]
pub struct Product<'a> {
    /// The maker's name.
    pub vendor: &'a str,
    /// The product's name.
    pub name: &'a str,
    /// The bit rates that it has, in bit/s.
    pub bit_rates: &'a [u32],
}

/// The EDS of a node that has just been powered on with the id `node`. Its present values are the
/// defaults, and the identifiers that follow the node id are written as `$NODEID+…`.
pub fn export(product: &Product<'_>, dictionary: &dyn Dictionary, node: u8) -> String {
    Sheet { product, dictionary, node }.to_string()
}

struct Sheet<'a> {
    product: &'a Product<'a>,
    dictionary: &'a dyn Dictionary,
    node: u8,
}

impl fmt::Display for Sheet<'_> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        self.file_info(f)?;
        self.device_info(f)?;
        writeln!(f, "\n[DummyUsage]")?;
        (1..=7).try_for_each(|n| writeln!(f, "Dummy{n:04}=0"))?;
        let list_of = |index| match index {
            _ if MANDATORY.contains(&index) => "Mandatory",
            _ if MANUFACTURER.contains(&index) => "Manufacturer",
            _ => "Optional",
        };
        for list in ["Mandatory", "Optional", "Manufacturer"] {
            let listed: Vec<_> =
                objects(self.dictionary).filter(|object| list_of(object.index) == list).collect();
            writeln!(f, "\n[{list}Objects]\nSupportedObjects={}", listed.len())?;
            for (n, object) in listed.iter().enumerate() {
                writeln!(f, "{}=0x{:04X}", n + 1, object.index)?;
            }
            listed.iter().try_for_each(|object| self.object(f, object))?;
        }
        Ok(())
    }
}

impl Sheet<'_> {
    fn file_info(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let name = line(self.product.name);
        let file = name.to_lowercase().replace(|c: char| !c.is_ascii_alphanumeric(), "-");
        writeln!(f, "[FileInfo]\nFileName={file}.eds\nFileVersion=1\nFileRevision=0")?;
        writeln!(f, "EDSVersion=4.0\nDescription=A model of the {name}, not its maker's file")?;
        // The format wants a date. A fixed one keeps two exports alike.
        writeln!(f, "CreationTime=12:00AM\nCreationDate=01-01-2000\nCreatedBy=field-device")
    }

    fn device_info(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let Product { vendor, name, bit_rates } = *self.product;
        writeln!(f, "\n[DeviceInfo]\nVendorName={}\nProductName={}", line(vendor), line(name))?;
        for (key, subindex) in [("Vendor", 1), ("Product", 2), ("Revision", 3)] {
            let exists = self.dictionary.entry(IDENTITY, subindex);
            let value = exists.and_then(|_| self.dictionary.load(IDENTITY, subindex).ok());
            writeln!(f, "{key}Number=0x{:08X}", value.map_or(0, Value::number))?;
        }
        writeln!(f, "OrderCode={}", line(name))?;
        for rate in BIT_RATES {
            writeln!(f, "BaudRate_{rate}={}", u8::from(bit_rates.contains(&(rate * 1000))))?;
        }
        writeln!(f, "SimpleBootUpMaster=0\nSimpleBootUpSlave=1\nGranularity=8")?;
        writeln!(f, "DynamicChannelsSupported=0\nGroupMessaging=0\nLSS_Supported=0")?;
        for (key, range) in [("RX", RPDOS), ("TX", TPDOS)] {
            let pdos = objects(self.dictionary).filter(|object| range.contains(&object.index));
            writeln!(f, "NrOf{key}PDO={}", pdos.count())?;
        }
        Ok(())
    }

    fn object(&self, f: &mut Formatter<'_>, object: &Object<'_>) -> fmt::Result {
        let Object { index, name, code, .. } = *object;
        writeln!(f, "\n[{index:04X}]\nParameterName={}", line(name))?;
        writeln!(f, "ObjectType=0x{:X}", code as u8)?;
        let entries: Vec<_> = entries(self.dictionary, index).filter(|e| !e.is_padding()).collect();
        if code == ObjectCode::Variable {
            return entries.iter().try_for_each(|entry| self.entry(f, index, entry));
        }
        writeln!(f, "SubNumber={}", entries.len())?;
        for entry in &entries {
            write!(
                f,
                "\n[{index:04X}sub{:X}]\nParameterName={}",
                entry.subindex,
                line(entry.name)
            )?;
            // Tools find entries by name.
            if entries.iter().filter(|other| other.name == entry.name).count() > 1 {
                write!(f, " {}", entry.subindex)?;
            }
            writeln!(f, "\nObjectType=0x7")?;
            self.entry(f, index, entry)?;
        }
        Ok(())
    }

    fn entry(&self, f: &mut Formatter<'_>, index: u16, entry: &Entry<'_>) -> fmt::Result {
        let has = |access| entry.access.intersects(access);
        let access = match (has(Access::READ), has(Access::WRITE)) {
            (_, false) => "ro",
            (false, true) => "wo",
            _ if has(Access::RX_PDO) && !has(Access::TX_PDO) => "rww",
            _ if has(Access::TX_PDO) && !has(Access::RX_PDO) => "rwr",
            _ => "rw",
        };
        writeln!(f, "DataType=0x{:04X}\nAccessType={access}", entry.data_type.0)?;
        if let Some((lowest, highest)) = entry.range {
            writeln!(f, "LowLimit={lowest}\nHighLimit={highest}")?;
        }
        writeln!(f, "DefaultValue={}", self.default(index, entry))?;
        writeln!(f, "PDOMapping={}", u8::from(has(Access::RX_PDO | Access::TX_PDO)))
    }

    fn default(&self, index: u16, entry: &Entry<'_>) -> String {
        let value = self.dictionary.load(index, entry.subindex).unwrap_or(entry.default);
        match (value, entry.data_type) {
            (Value::Bytes(text), DataType::VISIBLE_STRING) => {
                line(String::from_utf8_lossy(text).trim_end_matches('\0'))
            }
            (Value::Bytes(bytes), _) => bytes.iter().map(|byte| format!("{byte:02X}")).collect(),
            (Value::Number(raw), DataType::F32) => f32::from_bits(raw as u32).to_string(),
            (Value::Number(raw), DataType::F64) => f64::from_bits(raw).to_string(),
            (Value::Number(raw), kind) if kind.is_signed() => {
                let unused = 64 - entry.bits.clamp(1, 64);
                ((raw << unused) as i64 >> unused).to_string()
            }
            (Value::Number(id), _) if self.follows_node_id(index, entry.subindex, id) => {
                format!("$NODEID+0x{:X}", id - u64::from(self.node))
            }
            (Value::Number(number), _) => format!("0x{number:X}"),
        }
    }

    fn follows_node_id(&self, index: u16, subindex: u8, id: u64) -> bool {
        let pdo = RPDOS.contains(&index) || TPDOS.contains(&index);
        let predefined = matches!((index, subindex), (0x1014, 0) | (0x1200, 1 | 2));
        (predefined || pdo && subindex == 1) && id & 0x7F == u64::from(self.node)
    }
}

/// A value ends at the line's end, or at a comment.
fn line(text: &str) -> String {
    text.replace(|c: char| c.is_control() || c == ';', " ")
}
