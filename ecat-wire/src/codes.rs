/// Defines a numeric code with named values and their meanings. Unknown values are kept, so that
/// a strange peer can still be logged.
macro_rules! codes {
    (
        $(#[$doc:meta])* $type:ident($raw:ty), digits = $digits:literal;
        $($name:ident = $code:literal, $words:literal;)*
    ) => {
        $(#[$doc])*
        #[derive(Clone, Copy, PartialEq, Eq, Hash)]
        pub struct $type(pub $raw);

        impl $type {
            $(#[doc = $words] pub const $name: Self = Self($code);)*

            /// What the code means, if it is a known one.
            pub const fn meaning(self) -> Option<&'static str> {
                match self.0 {
                    $($code => Some($words),)*
                    _ => None,
                }
            }
        }

        impl core::fmt::Display for $type {
            fn fmt(&self, f: &mut core::fmt::Formatter<'_>) -> core::fmt::Result {
                let meaning = self.meaning().unwrap_or("an unknown code");
                write!(f, "0x{:01$X} ({meaning})", self.0, $digits)
            }
        }

        impl core::fmt::Debug for $type {
            fn fmt(&self, f: &mut core::fmt::Formatter<'_>) -> core::fmt::Result {
                core::fmt::Display::fmt(self, f)
            }
        }
    };
}
