//! The EXRM0808's client.

use std::sync::Arc;
use std::time::Duration;

use modbus_wire::Exception;
use tokio::sync::Mutex;
use tokio::time::{Instant, sleep_until};

use super::Protocol;
use crate::client::computer_link::ComputerLink;
use crate::client::modbus::{Framing, Modbus};
use crate::client::{Error, Link};
use crate::protocol::computer_link::Format;

const OUTPUTS: u16 = 4;
const LINK_LOSS: u16 = 6;
/// The manual prints the codes 13, 14 and 15 without a base, so both readings count.
const LINE_ERRORS: &[u8] = &[0x09, 0x0D, 0x0E, 0x0F, 0x13, 0x14, 0x15];
const LONGEST_FEED_PERIOD: Duration = Duration::from_millis(250);

/// An EXRM0808's points and timer. Bit n is point n.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub struct State {
    /// X0 to X7.
    pub inputs: u8,
    /// Y0 to Y7.
    pub outputs: u8,
    /// How long the outputs outlast the last write. Zero is for ever.
    pub link_loss: Duration,
}

/// What a module has lost. The module does not say: the client sees it in what it reads.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Loss {
    /// Outputs were on, and all are off. Without a link-loss time, a power loss looks like this.
    #[error("the module has cleared its outputs")]
    OutputsCleared,
    /// The link-loss time is gone, and the outputs are off.
    #[error("the module has lost power")]
    PowerLost,
}

/// Talks to one EXRM0808. Clones share what is known of it, so one can [feed](Self::keep_fed) it in
/// a task of its own while another switches the outputs.
///
/// Feeding writes the link-loss time and never the outputs. However long a feed is held up on its
/// way, it cannot switch on what the module has switched off.
#[derive(Debug, Clone)]
pub struct Client {
    words: Words,
    known: Arc<Mutex<Known>>,
}

impl Client {
    /// A client for `station`, 1 to 99, on a serial line.
    pub fn new(link: Link, protocol: Protocol, station: u8) -> Result<Self, Error> {
        let words = match protocol {
            Protocol::ModbusRtu => Words::modbus(link, Framing::Rtu, station),
            Protocol::ModbusAscii => Words::modbus(link, Framing::Ascii, station),
            Protocol::ComputerLink1 => Words::computer_link(link, Format::One, station),
            Protocol::ComputerLink4 => Words::computer_link(link, Format::Four, station),
        };
        Self::with(words, station)
    }

    /// A client for `station`, 1 to 99, behind a gateway's Modbus TCP port.
    pub fn modbus_tcp(link: Link, station: u8) -> Result<Self, Error> {
        Self::with(Words::modbus(link, Framing::Tcp, station), station)
    }

    fn with(words: Words, station: u8) -> Result<Self, Error> {
        if !(1..=99).contains(&station) {
            return Err(Error::Invalid("an EXRM0808's station is 1 to 99"));
        }
        Ok(Self { words, known: Arc::default() })
    }

    /// Whether anything answers at this station, if only to refuse. It changes nothing.
    pub async fn probe(&self) -> Result<bool, Error> {
        match self.read().await {
            Err(Error::Timeout(_) | Error::Exception(Exception::GATEWAY_TARGET_FAILED)) => {
                Ok(false)
            }
            Err(error) if error.is_transient() => Err(error),
            Ok(_) | Err(Error::Exception(_) | Error::Nak(_)) => Ok(true),
            Err(error) => Err(error),
        }
    }

    /// Reads the points and the link-loss time in one request. Reading does not feed the timer.
    pub async fn read(&self) -> Result<State, Error> {
        let [inputs, _, _, _, outputs, _, millis] = self.words.read().await?;
        let link_loss = Duration::from_millis(millis.into());
        Ok(State { inputs: inputs as u8, outputs: outputs as u8, link_loss })
    }

    /// Sets all eight outputs.
    ///
    /// After a [`Loss`] of outputs that were on, this fails with [`Error::OutputsLost`], so that a
    /// program that writes in a cycle does not restart a machine unawares. [`restore`](Self::restore)
    /// ends that, and so does writing 0, which is never refused. Outputs that are already as asked
    /// are only fed. A write that changes them takes effect when it arrives, however late.
    pub async fn write_outputs(&self, outputs: u8) -> Result<(), Error> {
        let mut known = self.known.lock().await;
        if outputs != 0 {
            known.compare(self.read().await?);
            if known.outputs_lost {
                return Err(Error::OutputsLost);
            }
            if known.possible == [outputs] {
                known.wanted = outputs;
                return self.arm(&mut known).await;
            }
            if !known.armed {
                self.arm(&mut known).await?;
            }
        }
        self.switch(&mut known, outputs).await
    }

    /// Sets the link-loss time again, and then the outputs that were last asked for.
    pub async fn restore(&self) -> Result<(), Error> {
        let mut known = self.known.lock().await;
        known.compare(self.read().await?);
        self.arm(&mut known).await?;
        let outputs = known.wanted;
        self.switch(&mut known, outputs).await
    }

    /// Has the module clear its outputs when `time` passes without a write: 1 ms to 65.535 s, or
    /// zero for never. Until this is called, the client keeps the time that it finds in the module.
    pub async fn set_link_loss(&self, time: Duration) -> Result<(), Error> {
        let millis = u16::try_from(time.as_nanos().div_ceil(1_000_000))
            .map_err(|_| Error::Invalid("the link-loss time is at most 65535 ms"))?;
        let mut known = self.known.lock().await;
        (known.link_loss, known.armed) = (Some(millis), false);
        self.arm(&mut known).await
    }

    /// Looks at the module and restarts its timer, once. Each loss is reported once.
    pub async fn feed(&self) -> Result<Option<Loss>, Error> {
        let mut known = self.known.lock().await;
        let began = Instant::now();
        let outcome = async {
            known.compare(self.read().await?);
            self.arm(&mut known).await
        }
        .await;
        known.fed = Some(began);
        outcome.map(|()| known.unreported.take())
    }

    /// Feeds four times in each link-loss time, and at least every 250 ms, until there is a loss or
    /// an error to report. Call it again to go on, also after a [transient](Error::is_transient)
    /// error. Cancelling it loses no report, but a feed that was under way starts afresh: where
    /// other events come often, give it a task of its own.
    ///
    /// To ride out a lost frame, the link-loss time must be well above twice the link's timeout.
    pub async fn keep_fed(&self) -> Result<Loss, Error> {
        loop {
            let due = self.known.lock().await.feed_due();
            sleep_until(due).await;
            if let Some(loss) = self.feed().await? {
                return Ok(loss);
            }
        }
    }

    async fn arm(&self, known: &mut Known) -> Result<(), Error> {
        match known.link_loss {
            Some(0) if known.armed => {}
            Some(millis) => self.words.write(LINK_LOSS, millis).await?,
            None => return Ok(()),
        }
        known.armed = true;
        Ok(())
    }

    async fn switch(&self, known: &mut Known, outputs: u8) -> Result<(), Error> {
        known.wanted = outputs;
        if !known.possible.contains(&outputs) {
            known.possible.push(outputs);
        }
        self.words.write(OUTPUTS, outputs.into()).await?;
        (known.possible, known.outputs_lost) = (vec![outputs], false);
        Ok(())
    }
}

/// What the client expects of the module. It is right at every point where a call can be cancelled.
#[derive(Debug, Default)]
struct Known {
    /// The outputs that were last asked for.
    wanted: u8,
    /// What the outputs can be if nothing was lost: several values after an unanswered write.
    possible: Vec<u8>,
    outputs_lost: bool,
    /// In milliseconds.
    link_loss: Option<u16>,
    /// The module has confirmed `link_loss`.
    armed: bool,
    unreported: Option<Loss>,
    /// When the last feed that came to an end began.
    fed: Option<Instant>,
}

impl Known {
    fn compare(&mut self, state: State) {
        let millis = state.link_loss.as_millis() as u16;
        let expected = *self.link_loss.get_or_insert(millis);
        let surprise = !self.possible.contains(&state.outputs);
        if state.outputs != 0 {
            // Switched by someone else, or before this client began.
            if surprise {
                self.wanted = state.outputs;
            }
            self.outputs_lost = false;
        } else {
            if surprise && !self.possible.is_empty() {
                self.outputs_lost = true;
                self.unreported.get_or_insert(Loss::OutputsCleared);
            }
            if self.armed && expected != 0 && millis == 0 {
                self.unreported = Some(Loss::PowerLost);
            }
        }
        self.armed = millis == expected;
        self.possible = vec![state.outputs];
    }

    fn feed_due(&self) -> Instant {
        let period = match self.link_loss {
            None | Some(0) => LONGEST_FEED_PERIOD,
            Some(millis) => LONGEST_FEED_PERIOD.min(Duration::from_millis(millis.into()) / 4),
        };
        self.fed.map_or_else(Instant::now, |fed| fed + period)
    }
}

/// The module's buffer memory, through one protocol.
#[derive(Debug, Clone)]
enum Words {
    Modbus(Modbus),
    ComputerLink(ComputerLink),
}

impl Words {
    fn modbus(link: Link, framing: Framing, unit: u8) -> Self {
        Self::Modbus(Modbus { link, framing, unit, line_errors: LINE_ERRORS })
    }

    fn computer_link(link: Link, format: Format, station: u8) -> Self {
        Self::ComputerLink(ComputerLink { link, format, station })
    }

    /// Every read is this one, so a late reply cannot pass one word off as another.
    async fn read(&self) -> Result<[u16; 7], Error> {
        match self {
            Self::Modbus(modbus) => modbus.read_registers(0).await,
            Self::ComputerLink(station) => station.read_words(0).await,
        }
    }

    async fn write(&self, address: u16, value: u16) -> Result<(), Error> {
        match self {
            Self::Modbus(modbus) => modbus.write_registers(address, &[value]).await,
            Self::ComputerLink(station) => station.write_word(address, value).await,
        }
    }
}
