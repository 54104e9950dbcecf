/// What a datagram does, and how it finds its devices.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Command {
    /// Nothing.
    Nop,
    /// Read by position.
    Aprd,
    /// Write by position.
    Apwr,
    /// Exchange by position.
    Aprw,
    /// Read by station address.
    Fprd,
    /// Write by station address.
    Fpwr,
    /// Exchange by station address.
    Fprw,
    /// Read from all devices, ORed together.
    Brd,
    /// Write to all devices.
    Bwr,
    /// Exchange with all devices.
    Brw,
    /// Read through FMMUs.
    Lrd,
    /// Write through FMMUs.
    Lwr,
    /// Read and write through FMMUs.
    Lrw,
    /// Read from the device at a position, and write to all others.
    Armw,
    /// Read from the device with a station address, and write to all others.
    Frmw,
    /// A code above 14. Devices treat it as [`Command::Nop`].
    Unknown(u8),
}

/// How a command finds its devices.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Addressing {
    /// The device that receives ADP as 0. Each device adds 1 to ADP.
    Position,
    /// The devices whose station address or enabled alias is ADP.
    Station,
    /// All devices. Each adds 1 to ADP.
    Broadcast,
    /// The devices with an FMMU in the datagram's logical range.
    Logical,
}

impl Command {
    /// How the command finds its devices, or `None` if it addresses none.
    pub const fn addressing(self) -> Option<Addressing> {
        match self {
            Self::Aprd | Self::Apwr | Self::Aprw | Self::Armw => Some(Addressing::Position),
            Self::Fprd | Self::Fpwr | Self::Fprw | Self::Frmw => Some(Addressing::Station),
            Self::Brd | Self::Bwr | Self::Brw => Some(Addressing::Broadcast),
            Self::Lrd | Self::Lwr | Self::Lrw => Some(Addressing::Logical),
            Self::Nop | Self::Unknown(_) => None,
        }
    }

    /// Whether an addressed device puts its memory into the datagram.
    pub const fn reads(self) -> bool {
        self.exchanges()
            || self.writes_to_others()
            || matches!(self, Self::Aprd | Self::Fprd | Self::Brd | Self::Lrd)
    }

    /// Whether an addressed device stores the datagram's data.
    pub const fn writes(self) -> bool {
        self.exchanges() || matches!(self, Self::Apwr | Self::Fpwr | Self::Bwr | Self::Lwr)
    }

    /// Whether it both reads and writes. The write then adds 2 to the working counter.
    pub const fn exchanges(self) -> bool {
        matches!(self, Self::Aprw | Self::Fprw | Self::Brw | Self::Lrw)
    }

    /// Whether every device that is not addressed stores the datagram's data.
    pub const fn writes_to_others(self) -> bool {
        matches!(self, Self::Armw | Self::Frmw)
    }
}

macro_rules! codes {
    ($($code:literal $name:ident)*) => {
        impl From<u8> for Command {
            fn from(code: u8) -> Self {
                match code {
                    $($code => Self::$name,)*
                    _ => Self::Unknown(code),
                }
            }
        }

        impl From<Command> for u8 {
            fn from(command: Command) -> Self {
                match command {
                    $(Command::$name => $code,)*
                    Command::Unknown(code) => code,
                }
            }
        }
    };
}

codes! {
    0 Nop
    1 Aprd 2 Apwr 3 Aprw
    4 Fprd 5 Fpwr 6 Fprw
    7 Brd 8 Bwr 9 Brw
    10 Lrd 11 Lwr 12 Lrw
    13 Armw 14 Frmw
}
