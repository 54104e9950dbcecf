//! The rules: their names, and what each demands.

use std::fmt;

use serde::{Serialize, Serializer};

macro_rules! rules {
    ($($variant:ident $name:literal $demand:literal;)*) => {
        /// Something that a master or a device must do.
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        #[non_exhaustive]
        pub enum Rule {
            $(#[doc = $demand] $variant,)*
        }

        impl Rule {
            /// Every rule, in the order of the reports.
            pub const ALL: &[Self] = &[$(Self::$variant),*];

            /// The name in reports.
            pub fn name(self) -> &'static str {
                match self {
                    $(Self::$variant => $name,)*
                }
            }

            /// What it demands, as one sentence.
            pub fn demand(self) -> &'static str {
                match self {
                    $(Self::$variant => $demand,)*
                }
            }
        }
    };
}

rules! {
    FrameLength "frame-length" "The datagrams fit the frame, and add up to the length in its header.";
    FrameType "frame-type" "The header gives type 1 (datagrams), 4 (network variables) or 5 (mailbox).";
    FrameCommand "frame-command" "Each datagram has one of the 15 commands.";
    FrameAddress "frame-address" "Devices leave station and logical addresses alone, and add 1 each to the others.";
    FrameData "frame-data" "The data of a write or a NOP comes back unchanged.";
    WkcLimit "wkc-limit" "A working counter is no higher than the addressed devices can give.";
    WkcMissing "wkc-missing" "Each addressed device counts a read of a register that every chip has.";
    StateValue "state-value" "AL status holds one of the five states.";
    StateRequest "state-request" "A device changes state only on request, to Init, or downwards with an error.";
    StateTransition "state-transition" "A device refuses to skip a state, and enters and leaves Bootstrap through Init.";
    StateErrorCode "state-error-code" "The error flag comes with an AL status code.";
    StateErrorHeld "state-error-held" "The error flag stays until the master acknowledges it or asks for a lower state.";
    MailboxLength "mailbox-length" "A message fits its mailbox.";
    MailboxCounter "mailbox-counter" "A device counts its messages from 1 to 7, and a master gives a new request a new counter or 0.";
    MailboxRepeat "mailbox-repeat" "After a repeat request, the device offers its last message again, unchanged.";
    SdoFormat "sdo-format" "An SDO message is long enough for its headers, and a response has a known command.";
    SdoResponse "sdo-response" "Each SDO request gets at most one response, of its kind and for its object.";
    SdoToggle "sdo-toggle" "Segments alternate their toggle from 0, and each response echoes it.";
    SdoSize "sdo-size" "The data of a transfer adds up to the announced size.";
    FoeNumber "foe-number" "Packets count up from 1, and each acknowledgement has the last packet's number.";
    FoeOrder "foe-order" "Data and acknowledgements take turns, and the first short packet is the last.";
    SerialLength "serial-length" "A chunk is no longer than the channel's data bytes.";
    SerialHeld "serial-held" "A chunk and its request toggle stay unchanged until the chunk is accepted.";
    SerialAccept "serial-accept" "An accepted bit toggles only while a chunk waits.";
    SerialInit "serial-init" "Init accepted rises only on Init request, or for a burst.";
}

impl fmt::Display for Rule {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

impl Serialize for Rule {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(self.name())
    }
}
