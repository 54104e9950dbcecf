use core::fmt;

/// An SDO abort code. Codes without a constant here are kept as they are.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Abort(pub u32);

macro_rules! codes {
    ($($name:ident = $code:literal, $words:literal;)*) => {
        impl Abort {
            $(#[doc = $words] pub const $name: Self = Self($code);)*

            /// What the code means, if it is a known one.
            pub const fn meaning(self) -> Option<&'static str> {
                match self.0 {
                    $($code => Some($words),)*
                    _ => None,
                }
            }
        }
    };
}

codes! {
    TOGGLE = 0x0503_0000, "the toggle bit did not alternate";
    TIMEOUT = 0x0504_0000, "the transfer timed out";
    UNKNOWN_COMMAND = 0x0504_0001, "the command is unknown or out of place";
    NO_MEMORY = 0x0504_0005, "the device is out of memory";
    UNSUPPORTED_ACCESS = 0x0601_0000, "the object cannot be accessed that way";
    WRITE_ONLY = 0x0601_0001, "the entry is write-only";
    READ_ONLY = 0x0601_0002, "the entry is read-only";
    COUNT_NOT_ZERO = 0x0601_0003, "sub-index 0 must be set to 0 first";
    NO_COMPLETE_ACCESS = 0x0601_0004, "the object has no complete access";
    LARGER_THAN_MAILBOX = 0x0601_0005, "the object is larger than the mailbox";
    NO_OBJECT = 0x0602_0000, "no such object";
    NOT_MAPPABLE = 0x0604_0041, "the entry cannot be mapped to this PDO";
    PDO_TOO_LONG = 0x0604_0042, "the mapped entries exceed the PDO's length";
    INCOMPATIBLE_PARAMETERS = 0x0604_0043, "the parameters do not fit together";
    HARDWARE = 0x0606_0000, "a hardware fault";
    WRONG_LENGTH = 0x0607_0010, "the length does not match";
    TOO_LONG = 0x0607_0012, "the data is too long for the entry";
    TOO_SHORT = 0x0607_0013, "the data is too short for the entry";
    NO_SUBINDEX = 0x0609_0011, "no such sub-index";
    VALUE_NOT_ALLOWED = 0x0609_0030, "the value is not allowed";
    VALUE_TOO_HIGH = 0x0609_0031, "the value is too high";
    VALUE_TOO_LOW = 0x0609_0032, "the value is too low";
    GENERAL = 0x0800_0000, "a general error";
    CANNOT_STORE = 0x0800_0020, "the value cannot be stored";
    LOCAL_CONTROL = 0x0800_0021, "the device is under local control";
    WRONG_STATE = 0x0800_0022, "not possible in the device's present state";
}

impl fmt::Display for Abort {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let meaning = self.meaning().unwrap_or("an unknown abort code");
        write!(f, "0x{:08X} ({meaning})", self.0)
    }
}

impl fmt::Debug for Abort {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

impl core::error::Error for Abort {}
