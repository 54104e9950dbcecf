//! The rules of the state machine.

use ecat_wire::al::{Control, State, Status, StatusCode};

use super::{Place, Report, Rule, Side};

const STATES: [State; 5] = [State::Init, State::PreOp, State::Boot, State::SafeOp, State::Op];

/// One device's state machine.
#[derive(Default)]
pub(super) struct Machine {
    /// The last status read.
    status: Option<Status>,
    /// Its error flag was set, and was no copy of the acknowledge bit.
    in_error: bool,
    /// The last request. Changes are judged only once there is one.
    control: Option<Control>,
    /// The requests that the device may have acted on since its status last settled.
    requested: States,
    /// Those of them that had the acknowledge bit.
    acknowledged: States,
    /// The last refusal shown, so that polls do not show it again.
    shown: Option<Shown>,
    /// The chip copies AL control to AL status, so it can refuse nothing.
    pub emulated: bool,
}

#[derive(Clone, Copy)]
struct Shown {
    status: Status,
    code: Option<StatusCode>,
    /// Its number in the report.
    refusal: usize,
}

/// A set of AL state codes, valid or not.
#[derive(Clone, Copy, Default, PartialEq)]
struct States(u16);

impl States {
    fn insert(&mut self, word: u16) {
        self.0 |= 1 << (word & 0x0F);
    }

    fn contains(self, word: u16) -> bool {
        self.0 & 1 << (word & 0x0F) != 0
    }
}

impl Machine {
    /// The state last read.
    pub fn state(&self) -> Option<State> {
        self.status?.state()
    }

    /// Whether nothing that the capture shows speaks against Op.
    pub fn may_be_in_op(&self) -> bool {
        let target = self.control.map_or(self.state(), Control::state);
        !self.in_error && target.is_none_or(|state| state == State::Op)
    }

    /// Judges the next status without regard to the past.
    pub fn forget(&mut self) {
        (self.status, self.control, self.in_error) = (None, None, false);
    }

    /// Takes a write to AL control that may have arrived.
    pub fn request(&mut self, control: Control) {
        self.control = Some(control);
        self.requested.insert(control.0);
        if control.acknowledge() {
            self.acknowledged.insert(control.0);
        }
    }

    /// Takes a read of AL status. `code` is given if the same datagram read it.
    pub fn status(
        &mut self,
        place: Place,
        status: Status,
        code: Option<StatusCode>,
        report: &mut Report,
    ) {
        let has_code = code.is_some_and(|code| code != StatusCode::NONE);
        let may_be_copy = self.control.is_none() || self.acknowledged.contains(status.0);
        let in_error = status.error() && (has_code || !may_be_copy);
        // A device without firmware does as it is told, so the master must ask for what is allowed.
        let asker = Place { side: if self.emulated { Side::Master } else { place.side }, ..place };
        if self.status != Some(status) {
            // 0 is what a chip shows before its firmware has started.
            let valid = status.state().is_some() || status.0 == 0 && self.control.is_none();
            report.judge(Rule::StateValue, asker, valid, || format!("AL status shows {status}"));
            self.judge_change(place, asker, status, report);
        }
        if in_error {
            self.show_error(place, status, code, report);
        } else if !status.error() {
            self.shown = None;
        }
        let arrived = |control: Control| !status.error() && control.state() == status.state();
        let failed = in_error && !self.in_error;
        if let Some(control) = self.control.filter(|&control| arrived(control) || failed) {
            (self.requested, self.acknowledged) = Default::default();
            self.request(control);
        }
        (self.status, self.in_error) = (Some(status), in_error);
    }

    /// Takes a read of the AL status code alone.
    pub fn code(&mut self, place: Place, code: StatusCode, report: &mut Report) {
        if let Some(status) = self.status.filter(|it| it.error() && code != StatusCode::NONE) {
            self.status(place, status, Some(code), report);
        }
    }

    fn show_error(
        &mut self,
        place: Place,
        status: Status,
        code: Option<StatusCode>,
        report: &mut Report,
    ) {
        let shown = self.shown.filter(|shown| shown.status == status);
        if shown.is_some_and(|shown| code.is_none() || shown.code == code) {
            return;
        }
        // The code is often read after the status, and then completes the same refusal.
        let mut refusal = shown.filter(|shown| shown.code.is_none()).map(|shown| shown.refusal);
        let sound = code.is_none()
            || report.judge(Rule::StateErrorCode, place, code != Some(StatusCode::NONE), || {
                format!("AL status shows {status}, and the code is 0")
            });
        if sound && refusal.is_none() {
            let asked = self.control.and_then(Control::state);
            refusal =
                Some(match asked.filter(|_| ![self.state(), status.state()].contains(&asked)) {
                    Some(asked) => {
                        report.refuse(place, format_args!("refused {asked}, and is in {status}"))
                    }
                    None => report.refuse(place, format_args!("is in {status}")),
                });
        }
        if let (Some(refusal), Some(code)) = (refusal, code) {
            report.explain(refusal, code);
        }
        self.shown = Some(Shown { status, code, refusal: refusal.unwrap_or(usize::MAX) });
    }

    fn judge_change(&self, place: Place, asker: Place, status: Status, report: &mut Report) {
        let (Some(from), Some(to), Some(_)) = (self.state(), status.state(), self.control) else {
            return;
        };
        if self.in_error && !status.error() {
            let released = self.acknowledged.0 != 0 || to == State::Init || is_below(to, from);
            report.judge(Rule::StateErrorHeld, place, released, || {
                format!("the error flag has gone in {to}, with no acknowledge")
            });
        }
        if from == to {
            return;
        }
        let falls = to == State::Init || status.error() && is_below(to, from);
        let caused = falls || self.requested.contains(to as u16);
        if report.judge(Rule::StateRequest, place, caused, || {
            format!("went from {from} to {to} with no request")
        }) {
            report.judge(Rule::StateTransition, asker, falls || self.leads(from, to), || {
                format!("{from} was followed directly by {to}")
            });
        }
    }

    /// Whether allowed steps, each of them requested, lead from `from` to `to`.
    fn leads(&self, from: State, to: State) -> bool {
        let mut reached = States::default();
        reached.insert(from as u16);
        for _ in STATES {
            for next in STATES.into_iter().filter(|&it| self.requested.contains(it as u16)) {
                if STATES.iter().any(|&it| reached.contains(it as u16) && is_step(it, next)) {
                    reached.insert(next as u16);
                }
            }
        }
        reached.contains(to as u16)
    }
}

fn is_below(state: State, other: State) -> bool {
    use State::{Init, Op, PreOp, SafeOp};
    matches!((state, other), (PreOp, SafeOp | Op) | (SafeOp, Op)) || state == Init && other != Init
}

fn is_step(from: State, to: State) -> bool {
    use State::{Boot, Init, Op, PreOp, SafeOp};
    is_below(to, from)
        || matches!((from, to), (Init, PreOp | Boot) | (PreOp, SafeOp) | (SafeOp, Op))
}
