//! The rules of SDO transfers.

use coe_od::Abort;
use ecat_wire::coe::Message;
use ecat_wire::coe::sdo::{Address, Data, Request, Response, Segment};
use ecat_wire::mailbox;

use super::{Place, Report, Rule, Side};

/// One device's SDO server and its client.
#[derive(Default)]
pub(super) struct Sdo {
    due: Due,
    open: Option<Transfer>,
}

/// The response that the device owes.
#[derive(Clone, Copy, Default, PartialEq)]
enum Due {
    /// The capture does not show what was asked.
    #[default]
    Unknown,
    Nothing,
    Upload(Address),
    Download(Address),
    UploadSegment(bool),
    DownloadSegment(bool),
}

/// A transfer that has segments to come.
#[derive(Clone, Copy)]
struct Transfer {
    sender: Side,
    address: Address,
    size: Option<u64>,
    moved: u64,
    toggle: bool,
}

impl Sdo {
    /// Takes a CoE message from either side.
    pub fn handle(&mut self, place: Place, payload: &[u8], report: &mut Report) {
        let message = Message::parse(payload);
        // Other services are not SDO's concern, and a device may refuse them.
        if payload.get(1).is_some_and(|header| !matches!(header >> 4, 2 | 3)) {
            return;
        }
        report.judge(Rule::SdoFormat, place, message.is_ok(), || match message {
            Err(mailbox::Error::TOO_SHORT) => {
                format!("the message has {} bytes, where the shortest has 10", payload.len())
            }
            _ => "the response has an unknown command".into(),
        });
        let sized = payload.get(2).is_some_and(|command| command & 1 != 0);
        match (place.side, message) {
            (_, Ok(Message::Abort(address, code))) => {
                report.refuse(place, format_args!("aborted SDO {address}: {}", Abort(code)));
                *self = Self::default();
            }
            (Side::Master, Ok(Message::Request(request))) => {
                self.request(place, request, sized, report);
            }
            (Side::Device, Ok(Message::Response(response))) => {
                self.response(place, response, sized, report);
            }
            _ => *self = Self::default(),
        }
    }

    fn request(&mut self, place: Place, request: Request<'_>, sized: bool, report: &mut Report) {
        let overtakes = !matches!(self.due, Due::Nothing | Due::Unknown);
        self.due = match request {
            Request::Upload(address) => {
                self.open = None;
                Due::Upload(address)
            }
            Request::Download(address, data) => {
                self.begin(place, address, data, sized, report);
                Due::Download(address)
            }
            Request::UploadSegment { toggle } => {
                Due::UploadSegment(self.toggle(place, Side::Device, toggle, report))
            }
            Request::DownloadSegment(segment) => {
                let toggle = self.toggle(place, Side::Master, segment.toggle, report);
                self.segment(place, segment, report);
                Due::DownloadSegment(toggle)
            }
            Request::Unknown(..) => Due::Unknown,
        };
        if overtakes {
            *self = Self::default();
        }
    }

    fn response(&mut self, place: Place, response: Response<'_>, sized: bool, report: &mut Report) {
        let due = std::mem::take(&mut self.due);
        if due != Due::Unknown {
            let fits = match (due, response) {
                // Some devices answer a complete access with another sub-index.
                (Due::Upload(asked), Response::Upload(given, _))
                | (Due::Download(asked), Response::Download(given)) => {
                    asked.index == given.index
                        && (asked.complete || asked.subindex == given.subindex)
                }
                (Due::UploadSegment(_), Response::UploadSegment(_))
                | (Due::DownloadSegment(_), Response::DownloadSegment { .. }) => true,
                _ => false,
            };
            let mismatch =
                || format!("{} is answered with {}", due.name(), Due::met_by(response).name());
            if !report.judge(Rule::SdoResponse, place, fits, mismatch) {
                return *self = Self::default();
            }
            self.due = Due::Nothing;
        }
        if let (
            Due::UploadSegment(asked) | Due::DownloadSegment(asked),
            Due::UploadSegment(given) | Due::DownloadSegment(given),
        ) = (due, Due::met_by(response))
        {
            report.judge(Rule::SdoToggle, place, asked == given, || wrong_toggle(given));
        }
        match response {
            Response::Upload(address, data) => self.begin(place, address, data, sized, report),
            Response::UploadSegment(segment) => self.segment(place, segment, report),
            Response::Download(_) | Response::DownloadSegment { .. } => {}
        }
    }

    fn begin(
        &mut self,
        place: Place,
        address: Address,
        data: Data<'_>,
        sized: bool,
        report: &mut Report,
    ) {
        self.open = None;
        let Data::Normal { size, first } = data else { return };
        let (size, moved) = (sized.then_some(u64::from(size)), first.len() as u64);
        let transfer = Transfer { sender: place.side, address, size, moved, toggle: false };
        let last = size.is_some_and(|size| moved >= size);
        if transfer.judge_size(place, last, report) && !last {
            self.open = Some(transfer);
        }
    }

    /// Judges a request's toggle. Returns the one that the response must have.
    fn toggle(&mut self, place: Place, sender: Side, toggle: bool, report: &mut Report) -> bool {
        self.open = self.open.filter(|open| open.sender == sender);
        let Some(open) = &mut self.open else { return toggle };
        let due = open.toggle;
        open.toggle = !due;
        report.judge(Rule::SdoToggle, place, toggle == due, || wrong_toggle(toggle));
        due
    }

    fn segment(&mut self, place: Place, segment: Segment<'_>, report: &mut Report) {
        let Some(open) = self.open.as_mut().filter(|open| open.sender == place.side) else {
            return;
        };
        open.moved += segment.data.len() as u64;
        if !open.judge_size(place, segment.last, report) || segment.last {
            self.open = None;
        }
    }
}

impl Transfer {
    fn judge_size(self, place: Place, last: bool, report: &mut Report) -> bool {
        let Self { address, size: Some(size), moved, .. } = self else { return true };
        report.judge(Rule::SdoSize, place, if last { moved == size } else { moved <= size }, || {
            format!("{address} was announced with {size} bytes, and {moved} were sent")
        })
    }
}

impl Due {
    fn met_by(response: Response<'_>) -> Self {
        match response {
            Response::Upload(address, _) => Self::Upload(address),
            Response::Download(address) => Self::Download(address),
            Response::UploadSegment(segment) => Self::UploadSegment(segment.toggle),
            Response::DownloadSegment { toggle } => Self::DownloadSegment(toggle),
        }
    }

    fn name(self) -> String {
        match self {
            Self::Unknown | Self::Nothing => "a request that has had its response".into(),
            Self::Upload(address) => format!("an upload of {address}"),
            Self::Download(address) => format!("a download of {address}"),
            Self::UploadSegment(_) => "an upload segment".into(),
            Self::DownloadSegment(_) => "a download segment".into(),
        }
    }
}

fn wrong_toggle(toggle: bool) -> String {
    format!("the toggle is {}, where {} is due", u8::from(toggle), u8::from(!toggle))
}
