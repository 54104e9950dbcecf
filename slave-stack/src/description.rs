use coe_od::{Access, Dictionary, pdo};
use ecat_wire::sii::{CoeDetails, Mailboxes};
use ecat_wire::sm::Control;

/// The smallest mailbox that every reply's fixed part fits.
const SMALLEST_MAILBOX: u16 = 32;

/// A SyncManager that carries process data. Its size follows from its PDO assignment.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct ProcessData {
    /// The SyncManager's number.
    pub sync_manager: u8,
    /// The start of its area, which takes three times its size.
    pub start: u16,
    /// Its direction, and whether it feeds the watchdog.
    pub control: Control,
}

impl ProcessData {
    /// A SyncManager with any control byte.
    pub const fn new(sync_manager: u8, start: u16, control: Control) -> Self {
        Self { sync_manager, start, control }
    }

    /// The usual SM2: outputs, with the watchdog.
    pub const fn outputs(start: u16) -> Self {
        Self::new(2, start, Control::OUTPUTS)
    }

    /// The usual SM3: inputs.
    pub const fn inputs(start: u16) -> Self {
        Self::new(3, start, Control::INPUTS)
    }

    /// Whether the master writes it.
    pub const fn is_outputs(&self) -> bool {
        self.control.contains(Control::MASTER_WRITES)
    }
}

/// When a device serves its [`Files`](crate::Files).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Foe {
    /// It has no FoE.
    Never,
    /// In Bootstrap only.
    InBootstrap,
    /// In every state with a mailbox.
    Always,
}

/// What a device is, beyond its object dictionary: its memory layout and its abilities.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Description {
    /// SM0 and SM1, which carry CoE.
    pub mailboxes: Option<Mailboxes>,
    /// SM0 and SM1 in Bootstrap. Without them the device has no such state.
    pub boot_mailboxes: Option<Mailboxes>,
    /// The most bytes in one SDO, or in one SyncManager's process data.
    pub largest_value: usize,
    /// Whether the mailbox speaks CoE. On by default.
    pub coe: bool,
    /// Whether CoE includes complete access. On by default.
    pub complete_access: bool,
    /// Whether CoE includes SDO Information. On by default.
    pub sdo_info: bool,
    /// When it serves FoE. Never by default.
    pub foe: Foe,
    /// Whether its EEPROM asks for an FMMU for the mailbox's status. On by default.
    pub mailbox_fmmu: bool,
    /// Whether its EEPROM gives the size of the process data with each SyncManager, rather than
    /// 0, which leaves a master to add up the PDOs. On by default.
    pub sizes_in_sii: bool,
    process_data: [Option<ProcessData>; Self::MAX_SYNC_MANAGERS],
}

impl Description {
    /// The most SyncManagers that a device can use.
    pub const MAX_SYNC_MANAGERS: usize = 8;

    /// A device with no mailbox and no process data, whose largest value has 256 bytes.
    pub const fn new() -> Self {
        Self {
            mailboxes: None,
            boot_mailboxes: None,
            largest_value: 256,
            coe: true,
            complete_access: true,
            sdo_info: true,
            foe: Foe::Never,
            mailbox_fmmu: true,
            sizes_in_sii: true,
            process_data: [None; Self::MAX_SYNC_MANAGERS],
        }
    }

    /// Adds mailboxes of `size` bytes at `out_start` (SM0) and `in_start` (SM1).
    ///
    /// # Panics
    ///
    /// If `size` is below 32.
    pub const fn with_mailboxes(mut self, out_start: u16, in_start: u16, size: u16) -> Self {
        self.mailboxes = Some(mailboxes(out_start, in_start, size));
        self
    }

    /// Adds the Bootstrap state, with its own mailboxes.
    ///
    /// # Panics
    ///
    /// If `size` is below 32.
    pub const fn with_bootstrap(mut self, out_start: u16, in_start: u16, size: u16) -> Self {
        self.boot_mailboxes = Some(mailboxes(out_start, in_start, size));
        self
    }

    /// Says when FoE is served.
    pub const fn with_foe(mut self, foe: Foe) -> Self {
        self.foe = foe;
        self
    }

    /// Adds a SyncManager for process data.
    ///
    /// # Panics
    ///
    /// Unless its number is below [`MAX_SYNC_MANAGERS`](Self::MAX_SYNC_MANAGERS).
    pub const fn with_process_data(mut self, process_data: ProcessData) -> Self {
        self.process_data[process_data.sync_manager as usize] = Some(process_data);
        self
    }

    /// Sets the most bytes in one SDO, or in one SyncManager's process data.
    pub const fn with_largest_value(mut self, bytes: usize) -> Self {
        self.largest_value = bytes;
        self
    }

    /// The SyncManagers that carry process data, in the order of their numbers.
    pub fn process_data(&self) -> impl Iterator<Item = ProcessData> {
        self.process_data.iter().flatten().copied()
    }

    /// The SyncManager that a PDO is now assigned to.
    pub(crate) fn sync_manager_of(&self, dictionary: &impl Dictionary, pdo: u16) -> Option<u8> {
        let mut numbers = self.process_data().map(|sm| sm.sync_manager);
        numbers.find(|&n| pdo::assigned(dictionary, n).any(|assigned| assigned == pdo))
    }

    /// The parts of CoE that the device supports. A master may assign or remap PDOs where the
    /// dictionary lets it write their count.
    pub(crate) fn coe_details(&self, dictionary: &impl Dictionary) -> CoeDetails {
        if self.mailboxes.is_none() || !self.coe {
            return CoeDetails::empty();
        }
        let writable = |index| {
            dictionary.entry(index, 0).is_some_and(|count| count.access.intersects(Access::WRITE))
        };
        let assign = self.process_data().any(|sm| writable(pdo::assignment(sm.sync_manager)));
        let configure = coe_od::objects(dictionary)
            .any(|object| pdo::is_mapping(object.index) && writable(object.index));
        let mut details = CoeDetails::SDO;
        details.set(CoeDetails::SDO_INFO, self.sdo_info);
        details.set(CoeDetails::COMPLETE_ACCESS, self.complete_access);
        details.set(CoeDetails::PDO_ASSIGN, assign);
        details.set(CoeDetails::PDO_CONFIGURE, configure);
        details
    }

    /// The bytes of working memory that [`Slave::new`](crate::Slave::new) needs.
    pub const fn memory_size(&self) -> usize {
        3 * self.largest_mailbox() + 2 * self.largest_value
    }

    pub(crate) const fn largest_mailbox(&self) -> usize {
        let (standard, boot) = (largest(self.mailboxes), largest(self.boot_mailboxes));
        if standard > boot { standard } else { boot }
    }
}

impl Default for Description {
    fn default() -> Self {
        Self::new()
    }
}

/// Both have one size, because SOEM and IgH size their FoE packets by SM0 in both directions.
const fn mailboxes(out_start: u16, in_start: u16, size: u16) -> Mailboxes {
    assert!(size >= SMALLEST_MAILBOX, "a mailbox has at least 32 bytes");
    Mailboxes { out_start, out_size: size, in_start, in_size: size }
}

const fn largest(mailboxes: Option<Mailboxes>) -> usize {
    match mailboxes {
        Some(both) if both.out_size > both.in_size => both.out_size as usize,
        Some(both) => both.in_size as usize,
        None => 0,
    }
}
