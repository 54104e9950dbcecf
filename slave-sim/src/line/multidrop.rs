//! Two wires that a channel shares with several stations.

use serial_engine::{LineError, LineSettings, Mode, Nanos};

use super::receiver::Receiver;
use super::sampler::Waveform;
use super::station::UNWIRED;
use super::{Station, Wiring};
use crate::status;

/// A line cannot take another station.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("an RS-485 line carries at most {} stations", Multidrop::MAX_STATIONS)]
#[non_exhaustive]
pub struct LineFull;

/// A two-wire RS-485 line, on which everyone hears everyone else.
///
/// A listener at another baud rate or frame than the talker's reads what a UART would. A character
/// is a framing error to all if, during any part of it, two were talking or the channel was not in
/// RS-485.
#[derive(Debug)]
pub struct Multidrop {
    stations: Vec<Station>,
    /// The channel's receiver.
    receiver: Receiver,
    now: Nanos,
    /// The last moment at which the line's level meant nothing.
    garbled_until: Nanos,
    /// What is wrong with the settings. It is logged when the channel first sends with them.
    warning: Option<String>,
    warned: bool,
}

/// The first two who are talking, each with its station's index, or `None` for the channel.
struct Talkers([Option<(Option<usize>, Waveform)>; 2]);

impl Talkers {
    /// In a collision any talker's character will do, since it only times the errors.
    fn heard_by(&self, listener: Option<usize>) -> Option<Waveform> {
        self.0.iter().flatten().find(|(talker, _)| *talker != listener).map(|&(_, heard)| heard)
    }
}

impl Multidrop {
    /// The most stations on a line: the unit loads that an RS-485 driver can feed.
    pub const MAX_STATIONS: usize = 32;

    /// A line with `stations`. Two may have one number, and then both answer.
    pub fn new(stations: impl IntoIterator<Item = Station>) -> Result<Self, LineFull> {
        let stations: Vec<_> = stations.into_iter().take(Self::MAX_STATIONS + 1).collect();
        if stations.len() > Self::MAX_STATIONS {
            return Err(LineFull);
        }
        let receiver = Receiver::new(0, UNWIRED);
        Ok(Self { stations, receiver, now: 0, garbled_until: 0, warning: None, warned: false })
    }

    /// The wiring that connects one channel to this line.
    pub fn wiring(self) -> Wiring {
        Wiring::Multidrop(Box::new(self))
    }

    pub(super) fn configure(&mut self, now: Nanos, line: LineSettings) {
        self.receiver = Receiver::new(now, line);
        self.stations.iter_mut().for_each(|station| station.follow(now, line));
        self.warning = match line.mode {
            Mode::Rs485 => self.stations.iter().find_map(Station::unrealistic),
            mode => Some(format!(
                "a channel sends in {mode} to two-wire stations, which cannot read that; \
                 set it to RS-485"
            )),
        };
    }

    fn talkers(&self, channel: Option<Waveform>) -> Talkers {
        let stations = self.stations.iter().enumerate();
        let stations = stations.filter_map(|(n, station)| Some((Some(n), station.waveform()?)));
        let mut talkers = channel.map(|waveform| (None, waveform)).into_iter().chain(stations);
        Talkers([talkers.next(), talkers.next()])
    }

    /// `channel` is what the channel has on the line.
    pub(super) fn deadline(&self, channel: Option<Waveform>) -> Option<Nanos> {
        let talkers = self.talkers(channel);
        (self.stations.iter().enumerate())
            .filter_map(|(n, station)| station.deadline(talkers.heard_by(Some(n))))
            .chain(self.receiver.deadline(talkers.heard_by(None)))
            .min()
    }

    /// Runs up to `until`, which lies no later than the deadline or the end of `channel`. Returns
    /// what a station had on the line meanwhile, and what the channel reads at `until`.
    pub(super) fn step(
        &mut self,
        until: Nanos,
        channel: Option<Waveform>,
    ) -> (Option<Waveform>, Option<Result<u8, LineError>>) {
        if let Some(warning) = self.warning.take_if(|_| channel.is_some() && !self.warned) {
            self.warned = true;
            tracing::warn!("{warning}");
        }
        let talkers = self.talkers(channel);
        if self.receiver.line().mode != Mode::Rs485 || talkers.0[1].is_some() {
            self.garbled_until = until;
        }
        self.now = until;
        for (n, station) in self.stations.iter_mut().enumerate() {
            station.step(until, talkers.heard_by(Some(n)), self.garbled_until);
        }
        let heard = talkers.heard_by(None);
        (heard, self.receiver.step(until, heard, self.garbled_until))
    }

    /// The error is the reason why nothing was changed.
    pub(super) fn set_inputs(&mut self, number: u8, bits: u32) -> Result<(), String> {
        let (now, stations) = (self.now, self.numbered(number)?);
        let count = stations.iter().map(|station| station.input_count()).min().unwrap_or(0);
        super::check_inputs(number, count, bits)?;
        stations.into_iter().for_each(|station| station.set_inputs(now, bits));
        Ok(())
    }

    pub(super) fn power_cycle(&mut self, number: u8) -> Result<(), String> {
        let now = self.now;
        self.numbered(number)?.into_iter().for_each(|station| station.power_cycle(now));
        Ok(())
    }

    pub(super) fn status(&self, now: Nanos) -> Vec<status::Station> {
        self.stations.iter().map(|station| station.status(now)).collect()
    }

    fn numbered(&mut self, number: u8) -> Result<Vec<&mut Station>, String> {
        if !self.stations.iter().any(|station| station.number() == number) {
            let all: Vec<_> = self.stations.iter().map(|s| s.number().to_string()).collect();
            return Err(format!("that line has no station {number}; it has [{}]", all.join(", ")));
        }
        Ok(self.stations.iter_mut().filter(|station| station.number() == number).collect())
    }
}
