/// A data type's code, as SDO Information and the SII give it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct DataType(pub u16);

macro_rules! types {
    ($($name:ident = $code:literal, $iec:literal, $bits:expr;)*) => {
        impl DataType {
            $(#[doc = concat!("`", $iec, "`")] pub const $name: Self = Self($code);)*

            /// The type's IEC 61131 name, as ESI files use it.
            pub const fn name(self) -> Option<&'static str> {
                match self.0 {
                    $($code => Some($iec),)*
                    _ => None,
                }
            }

            /// The width of a number type. Strings and unknown types have none.
            pub const fn bits(self) -> Option<u16> {
                match self.0 {
                    $($code => $bits,)*
                    _ => None,
                }
            }
        }
    };
}

types! {
    BOOL = 0x01, "BOOL", Some(1);
    I8 = 0x02, "SINT", Some(8);
    I16 = 0x03, "INT", Some(16);
    I32 = 0x04, "DINT", Some(32);
    U8 = 0x05, "USINT", Some(8);
    U16 = 0x06, "UINT", Some(16);
    U32 = 0x07, "UDINT", Some(32);
    F32 = 0x08, "REAL", Some(32);
    VISIBLE_STRING = 0x09, "STRING", None;
    OCTET_STRING = 0x0A, "OCTET_STRING", None;
    F64 = 0x11, "LREAL", Some(64);
    I64 = 0x15, "LINT", Some(64);
    U64 = 0x1B, "ULINT", Some(64);
    BIT1 = 0x30, "BIT1", Some(1);
    BIT2 = 0x31, "BIT2", Some(2);
    BIT3 = 0x32, "BIT3", Some(3);
    BIT4 = 0x33, "BIT4", Some(4);
    BIT5 = 0x34, "BIT5", Some(5);
    BIT6 = 0x35, "BIT6", Some(6);
    BIT7 = 0x36, "BIT7", Some(7);
    BIT8 = 0x37, "BIT8", Some(8);
}

impl DataType {
    /// No type: padding, or a record as a whole.
    pub const NONE: Self = Self(0);

    /// Whether values are integers in two's complement.
    pub const fn is_signed(self) -> bool {
        matches!(self, Self::I8 | Self::I16 | Self::I32 | Self::I64)
    }
}
