use crate::{Access, Entry, Value};

/// The values of a PDO mapping or assignment that the master may change.
///
/// `N` counts sub-index 0, so there is room for `N - 1` elements. Give [`entries`](Self::entries)
/// to the [`Table`](crate::Table), and keep a copy of the list for `get` and `set`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct PdoList<const N: usize> {
    element: Entry<'static>,
    values: [u32; N],
}

impl<const N: usize> PdoList<N> {
    /// A mapping, such as 0x1A00. Each element is `0xIIII_SS_BB`: index, sub-index and bits.
    pub const fn mapping(mapped: &[u32]) -> Self {
        Self::new(Entry::u32(0, ""), mapped)
    }

    /// An assignment, such as 0x1C13.
    pub const fn assignment(pdos: &[u16]) -> Self {
        let (mut wide, mut n) = ([0; N], 0);
        while n < pdos.len() {
            wide[n] = pdos[n] as u32;
            n += 1;
        }
        Self::new(Entry::u16(0, ""), wide.split_at(n).0)
    }

    const fn new(element: Entry<'static>, elements: &[u32]) -> Self {
        assert!(elements.len() < N, "N must leave room for sub-index 0");
        assert!(N <= 256, "an object has at most 255 entries");
        let (mut values, mut n) = ([0; N], 0);
        values[0] = elements.len() as u32;
        while n < elements.len() {
            values[n + 1] = elements[n];
            n += 1;
        }
        Self { element, values }
    }

    /// Entries that are writable in Pre-Op, with the present values as their defaults.
    pub const fn entries(&self) -> [Entry<'static>; N] {
        let count = Entry::count(self.values[0] as u8).range(0, N as i64 - 1);
        let (mut entries, mut n) = ([count.access(Access::CONFIGURE); N], 1);
        while n < N {
            entries[n] = self.element.access(Access::CONFIGURE).default(self.values[n] as u64);
            entries[n].subindex = n as u8;
            entries[n].name = crate::standard::subindex_name(n as u8);
            n += 1;
        }
        entries
    }

    /// The value at `subindex`.
    pub fn get(&self, subindex: u8) -> Option<Value<'static>> {
        self.values.get(usize::from(subindex)).map(|&value| Value::Number(value.into()))
    }

    /// Stores the value at `subindex`.
    pub fn set(&mut self, subindex: u8, value: Value<'_>) {
        if let Some(place) = self.values.get_mut(usize::from(subindex)) {
            *place = value.number() as u32;
        }
    }
}
