//! The EtherCAT state machine.

use ecat_wire::al::{Control, State, Status, StatusCode};
use ecat_wire::register::{self, AlEvent};

use crate::mailbox::Mailbox;
use crate::pdi::{Pdi, Registers};
use crate::process_data::{self, Images};
use crate::services::Services;
use crate::{Application, Description, Supervisor};

/// The state, and what runs in it.
#[derive(Debug)]
pub(crate) struct Esm {
    pub(crate) description: Description,
    pub(crate) state: State,
    /// The error that the master has yet to acknowledge.
    pub(crate) error: Option<StatusCode>,
    /// Runs in every state but Init, if the device has a mailbox.
    pub(crate) services: Option<Services>,
    pub(crate) images: Images,
    id_requested: bool,
}

impl Esm {
    pub(crate) fn new(description: Description, pdi: &mut impl Pdi) -> Self {
        let esm = Self {
            description,
            state: State::Init,
            error: None,
            services: None,
            images: Images::default(),
            id_requested: false,
        };
        if description.largest_mailbox() > 0 {
            Mailbox::stop(pdi);
        }
        esm.publish(pdi);
        esm
    }

    pub(crate) fn poll(
        &mut self,
        pdi: &mut impl Pdi,
        application: &mut impl Application,
        supervisor: &mut dyn Supervisor,
    ) {
        let events = u32::from_le_bytes(pdi.read_array(register::AL_EVENT_REQUEST));
        let events = AlEvent::from_bits_retain(events);
        // The event, not the level: a master may enter Op before it sends any outputs. And outputs
        // that came back since the expiry do not undo it.
        if events.contains(AlEvent::WATCHDOG) {
            process_data::watchdog_expired(pdi);
            if self.state == State::Op {
                self.fail(pdi, application, State::SafeOp, StatusCode::WATCHDOG);
            }
        }
        if events.contains(AlEvent::AL_CONTROL) {
            let control = Control(pdi.read_u16(register::AL_CONTROL));
            self.handle_request(pdi, application, supervisor, control);
        }
        if events.contains(AlEvent::SM_ACTIVATE)
            && let Err((state, code)) = self.recheck_sync_managers(pdi)
        {
            self.fail(pdi, application, state, code);
        }
    }

    /// Reports an error, and falls to `state` if that is lower than the present one.
    pub(crate) fn fail(
        &mut self,
        pdi: &mut impl Pdi,
        application: &mut impl Application,
        state: State,
        code: StatusCode,
    ) {
        self.error = Some(code);
        if is_below(state, self.state) {
            self.descend(pdi, application, state);
        }
        self.publish(pdi);
    }

    fn handle_request(
        &mut self,
        pdi: &mut impl Pdi,
        application: &mut impl Application,
        supervisor: &mut dyn Supervisor,
        control: Control,
    ) {
        let requested = control.state();
        let downward = requested.filter(|&state| is_below(state, self.state));
        // SOEM sends a bare Init to reconfigure a device, and expects that to clear its error.
        let clears = control.acknowledge() || requested == Some(State::Init);
        let recovers = clears && self.error.take().is_some();
        self.id_requested = control.id_request();
        if let Some(state) = downward {
            self.descend(pdi, application, state);
        } else if recovers && let Err((state, code)) = self.recheck_sync_managers(pdi) {
            // The error kept the outputs closed, so the master could alter them without an event.
            return self.fail(pdi, application, state, code);
        } else if self.error.is_none()
            && requested != Some(self.state)
            && let Err(code) = self.ascend(pdi, application, supervisor, requested)
        {
            let fall_to = match self.state {
                State::Boot if code == StatusCode::INVALID_TRANSITION => State::Init,
                _ => State::SafeOp,
            };
            return self.fail(pdi, application, fall_to, code);
        }
        self.publish(pdi);
    }

    fn ascend(
        &mut self,
        pdi: &mut impl Pdi,
        application: &mut impl Application,
        supervisor: &mut dyn Supervisor,
        requested: Option<State>,
    ) -> Result<(), StatusCode> {
        let state = requested.ok_or(StatusCode::UNKNOWN_STATE)?;
        let mut mailboxes = None;
        match (self.state, state) {
            (State::Init, State::PreOp) => mailboxes = self.description.mailboxes,
            (State::Init, State::Boot) => {
                mailboxes = Some(self.description.boot_mailboxes.ok_or(StatusCode::NO_BOOTSTRAP)?);
            }
            (State::PreOp, State::SafeOp) => {
                self.images = Images::measure(&self.description, application)?;
                self.images.check(&self.description, pdi)?;
            }
            (State::SafeOp, State::Op) => {
                process_data::discard_stale_outputs(&self.description, pdi);
            }
            _ => return Err(StatusCode::INVALID_TRANSITION),
        }
        if mailboxes.is_some_and(|layout| !Mailbox::is_set_up(pdi, layout)) {
            return Err(mailbox_refusal(state));
        }
        supervisor.allow_state(state)?;
        application.allow_state(state)?;
        if let Some(layout) = mailboxes {
            self.services = Some(Services::new(Mailbox::start(pdi, layout)));
        }
        self.state = state;
        application.state_changed(state);
        Ok(())
    }

    fn descend(&mut self, pdi: &mut impl Pdi, application: &mut impl Application, state: State) {
        if self.state == State::Op {
            for outputs in self.description.process_data().filter(|sm| sm.is_outputs()) {
                application.stop_outputs(outputs.sync_manager);
            }
        }
        if let Some(services) = self.services.take_if(|_| state == State::Init) {
            services.stop(pdi, application);
        }
        self.state = state;
        application.state_changed(state);
    }

    /// Finds the state to fall to if the master has altered a SyncManager that is in use.
    fn recheck_sync_managers(&self, pdi: &mut impl Pdi) -> Result<(), (State, StatusCode)> {
        let [count] = pdi.read_array(register::SM_COUNT);
        for n in 0..count {
            // Acknowledges the event, whichever of them raised it.
            pdi.sync_manager(n);
        }
        if let Some(services) = &self.services
            && !Mailbox::is_set_up(pdi, services.mailbox.layout())
        {
            return Err((State::Init, mailbox_refusal(self.state)));
        }
        if self.has_process_data() {
            self.images.check(&self.description, pdi).map_err(|code| (State::PreOp, code))?;
        }
        Ok(())
    }

    pub(crate) fn has_process_data(&self) -> bool {
        matches!(self.state, State::SafeOp | State::Op)
    }

    /// Makes the chip show the state. The status comes last, since masters act on it.
    fn publish(&self, pdi: &mut impl Pdi) {
        // With an error the outputs stay closed, so the master sees the working counter drop.
        let live = self.has_process_data();
        process_data::open(&self.description, pdi, live && self.error.is_none(), live);
        let id_loaded = self.id_requested && self.error.is_none();
        let code = match self.error {
            Some(code) => code.0,
            None if id_loaded => pdi.read_u16(register::STATION_ALIAS),
            None => StatusCode::NONE.0,
        };
        pdi.write_u16(register::AL_STATUS_CODE, code);
        let status = Status::new(self.state, self.error.is_some(), id_loaded);
        pdi.write_u16(register::AL_STATUS, status.0);
    }
}

/// Whether a device can step down from `from` to `state`. Bootstrap only leads to Init.
fn is_below(state: State, from: State) -> bool {
    match (state, from) {
        (State::Boot, _) => false,
        (_, State::Boot) => state == State::Init,
        _ => (state as u8) < from as u8,
    }
}

fn mailbox_refusal(state: State) -> StatusCode {
    if state == State::Boot {
        StatusCode::INVALID_BOOT_MAILBOX
    } else {
        StatusCode::INVALID_MAILBOX
    }
}
