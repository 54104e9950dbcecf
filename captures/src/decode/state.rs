//! State changes, told once each however often the master polls.

use ecat_wire::al::{Control, Status, StatusCode};

use super::{Tell, What};

#[derive(Default)]
pub(super) struct Machine {
    control: Option<Control>,
    /// Whether the device has yet to reach or refuse the state in `control`.
    is_asked: bool,
    status: Option<(Status, Option<StatusCode>)>,
    refused: Option<String>,
}

/// The state in AL control or AL status, which need not be one that exists.
fn name(register: u16) -> String {
    Status(register & 0x0F).to_string()
}

impl Machine {
    pub fn request(&mut self, control: Control, tell: Tell) {
        if self.control.replace(control) != Some(control) || !self.is_asked {
            tell(What::Request { state: name(control.0), acknowledge: control.acknowledge() });
        }
        self.is_asked = true;
    }

    pub fn status(
        &mut self,
        status: Status,
        code: Option<StatusCode>,
        emulated: Option<bool>,
        tell: Tell,
    ) {
        let code = code.filter(|&code| code != StatusCode::NONE);
        // Without firmware, the acknowledge bit comes back where the error bit is.
        let is_echo = self.control.is_some_and(|control| control.0 == status.0) && code.is_none();
        let error = status.error() && !emulated.unwrap_or(is_echo);
        let status = Status(status.0 & if error { 0x1F } else { 0x0F });
        let code = code.filter(|_| error);
        let asked = self.control.filter(|_| self.is_asked);
        let is_reached = asked.is_some_and(|asked| asked.0 & 0x0F == status.0 & 0x0F);
        self.is_asked &= !is_reached || error;
        match self.status {
            Some((old, old_code)) if old == status && (code.is_none() || code == old_code) => {
                return;
            }
            Some((old, None)) if old == status => {}
            _ => self.refused = asked.filter(|_| error && !is_reached).map(|it| name(it.0)),
        }
        self.is_asked &= !error;
        self.status = Some((status, code));
        let (code, refused) = (code.map(|code| code.0), self.refused.clone());
        tell(What::State { state: name(status.0), error, code, refused });
    }

    pub fn code(&mut self, code: StatusCode, tell: Tell) {
        if let Some((status, _)) = self.status.filter(|(status, _)| status.error()) {
            self.status(status, Some(code), Some(false), tell);
        }
    }
}
