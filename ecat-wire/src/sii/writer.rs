use super::{BYTES_PER_KBIT, CategoryType, FmmuUsage, General, Header, Pdo, PdoEntry, SyncManager};

/// Why an image cannot be written.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum WriteError {
    /// The buffer's size cannot be stated in the header.
    #[error("an EEPROM's size must be a multiple of 128 bytes, from 256 bytes to 8 MiB")]
    Size,
    /// The buffer is too small for the categories.
    #[error("the categories do not fit: use a larger EEPROM")]
    Full,
    /// A count or length does not fit its field.
    #[error(
        "more than 255 strings, bytes in a string or PDO entries, or 65535 words in a category"
    )]
    TooMany,
}

/// Writes an image into a buffer that stands for the whole EEPROM.
///
/// The unused rest stays erased, which also ends the list of categories. After an error the
/// buffer holds the categories written before it.
#[derive(Debug)]
pub struct Writer<'a> {
    buffer: &'a mut [u8],
    len: usize,
}

impl<'a> Writer<'a> {
    /// Erases `buffer`, and writes `header` with its CRC and the EEPROM's size.
    pub fn new(buffer: &'a mut [u8], header: &Header) -> Result<Self, WriteError> {
        let kbit = buffer.len() / BYTES_PER_KBIT;
        if kbit < 2 || !buffer.len().is_multiple_of(BYTES_PER_KBIT) {
            return Err(WriteError::Size);
        }
        let size_word = u16::try_from(kbit - 1).map_err(|_| WriteError::Size)?;
        buffer.fill(0xFF);
        let mut writer = Self { buffer, len: 0 };
        writer.put(&header.emit(size_word))?;
        Ok(writer)
    }

    /// Appends the strings. Other categories refer to them by their place here, from 1.
    pub fn strings<S: AsRef<str>>(
        &mut self,
        strings: impl IntoIterator<Item = S>,
    ) -> Result<(), WriteError> {
        self.append(CategoryType::STRINGS, |writer| {
            let count_at = writer.len;
            writer.put(&[0])?;
            for (n, string) in strings.into_iter().enumerate() {
                let bytes = string.as_ref().as_bytes();
                writer.put(&[count(bytes.len())?])?;
                writer.put(bytes)?;
                writer.buffer[count_at] = count(n + 1)?;
            }
            Ok(())
        })
    }

    /// Appends the device's names and abilities.
    pub fn general(&mut self, general: &General) -> Result<(), WriteError> {
        self.category(CategoryType::GENERAL, &general.emit())
    }

    /// Appends what each FMMU is for.
    pub fn fmmus(&mut self, fmmus: &[FmmuUsage]) -> Result<(), WriteError> {
        self.append(CategoryType::FMMU, |writer| {
            fmmus.iter().try_for_each(|&usage| writer.put(&[usage as u8]))
        })
    }

    /// Appends how each SyncManager should be set up.
    pub fn sync_managers(&mut self, sync_managers: &[SyncManager]) -> Result<(), WriteError> {
        self.append(CategoryType::SYNC_MANAGER, |writer| {
            sync_managers.iter().try_for_each(|sm| writer.put(&sm.emit()))
        })
    }

    /// Appends PDOs and their entries as [`CategoryType::TX_PDO`] or [`CategoryType::RX_PDO`].
    pub fn pdos<E: IntoIterator<Item = PdoEntry>>(
        &mut self,
        kind: CategoryType,
        pdos: impl IntoIterator<Item = (Pdo, E)>,
    ) -> Result<(), WriteError> {
        self.append(kind, |writer| {
            for (pdo, entries) in pdos {
                let pdo_at = writer.len;
                writer.put(&pdo.emit(0))?;
                for (n, entry) in entries.into_iter().enumerate() {
                    writer.put(&entry.emit())?;
                    writer.buffer[pdo_at..][..8].copy_from_slice(&pdo.emit(count(n + 1)?));
                }
            }
            Ok(())
        })
    }

    /// Appends a category of any type.
    pub fn category(&mut self, kind: CategoryType, data: &[u8]) -> Result<(), WriteError> {
        self.append(kind, |writer| writer.put(data))
    }

    fn append(
        &mut self,
        kind: CategoryType,
        write_data: impl FnOnce(&mut Self) -> Result<(), WriteError>,
    ) -> Result<(), WriteError> {
        let start = self.len;
        let write = || {
            self.put(&kind.0.to_le_bytes())?;
            self.put(&[0; 2])?;
            write_data(self)?;
            self.put(&[0][..self.len % 2])?;
            let words =
                u16::try_from((self.len - start - 4) / 2).map_err(|_| WriteError::TooMany)?;
            self.buffer[start + 2..][..2].copy_from_slice(&words.to_le_bytes());
            Ok(())
        };
        write().inspect_err(|_| {
            self.buffer[start..].fill(0xFF);
            self.len = start;
        })
    }

    fn put(&mut self, bytes: &[u8]) -> Result<(), WriteError> {
        let end = self.len + bytes.len();
        // One word stays free for the end marker.
        if end + 2 > self.buffer.len() {
            return Err(WriteError::Full);
        }
        self.buffer[self.len..end].copy_from_slice(bytes);
        self.len = end;
        Ok(())
    }
}

fn count(n: usize) -> Result<u8, WriteError> {
    n.try_into().map_err(|_| WriteError::TooMany)
}
