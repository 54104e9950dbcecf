//! What the RS02's processor does: it joins the dictionary and the process data to two channels.

use coe_od::{Abort, Table, Tabled, Value};
use ecat_wire::al::State;
use serial_engine::{LineSettings, Nanos, RS02, Settings};
use slave_stack::{Application, Description};

use super::dictionary::{
    DESCRIPTION, INPUT_SYNC, INPUTS, LEVELS, OUTPUT_SYNC, OUTPUTS, RESTORE_DEFAULTS,
    SETTING_ENTRIES, SETTINGS, SHORTEST_CYCLE, TABLE,
};
use super::lamps;
use crate::Model;
use crate::devices::sync::SyncParameters;
use crate::line::{Uarts, Wiring};
use crate::status::{self, Status};

const CHANNELS: usize = RS02.channels();
type ChannelImage = [u8; RS02.channel_len()];

/// The entries of 0x80n0.
#[derive(Clone, Copy, Debug)]
struct Stored([u16; SETTING_ENTRIES.len()]);

impl Stored {
    fn factory() -> Self {
        Self(SETTING_ENTRIES.map(|entry| entry.default.number() as u16))
    }

    /// The dictionary's ranges keep every code valid.
    fn settings(self) -> Settings {
        let [mode, baud, frame, termination, continuous, optimise] = self.0;
        let mut settings = RS02.factory_settings();
        if let (Some(mode), Some(baud), Some(frame)) =
            (RS02.mode(mode), RS02.baud(baud), RS02.frame(frame))
        {
            settings.line = LineSettings { mode, baud, frame };
        }
        settings.termination = termination != 0;
        settings.continuous = continuous != 0;
        settings.optimise = optimise != 0;
        settings
    }
}

#[derive(Debug)]
pub(super) struct Firmware {
    uarts: Uarts,
    now: Nanos,
    state: State,
    stored: [Stored; CHANNELS],
    /// Object 0x70n0. The handshake only ever reads the process data itself.
    outputs: [ChannelImage; CHANNELS],
    sync: SyncParameters,
    warned_of_length: bool,
}

impl Firmware {
    pub(super) fn new(wirings: [Wiring; CHANNELS]) -> Self {
        let stored = [Stored::factory(); CHANNELS];
        Self {
            uarts: Uarts::new(&RS02, stored.map(Stored::settings), wirings),
            now: 0,
            state: State::Init,
            stored,
            outputs: [[0; _]; _],
            sync: SyncParameters::new(SHORTEST_CYCLE),
            warned_of_length: false,
        }
    }

    fn channel_value(&self, index: u16, subindex: u8) -> Option<u16> {
        let (object, n) = split(index)?;
        let at = usize::from(subindex.checked_sub(1)?);
        match object {
            INPUTS => {
                let mut inputs: ChannelImage = [0; _];
                self.uarts.channel(n).write_inputs(&mut inputs);
                inputs.get(at).map(|&byte| byte.into())
            }
            OUTPUTS => self.outputs[n].get(at).map(|&byte| byte.into()),
            SETTINGS => self.stored[n].0.get(at).copied(),
            LEVELS => {
                let levels = self.uarts.channel(n).levels();
                [levels.send, levels.receive].get(at).copied()
            }
            _ => None,
        }
    }
}

/// A channel's object as channel 1's index, and the channel from 0.
fn split(index: u16) -> Option<(u16, usize)> {
    (index >= INPUTS).then_some((index & !0x10, usize::from(index >> 4 & 1)))
}

impl Tabled for Firmware {
    const TABLE: Table = TABLE;

    fn get(&self, index: u16, subindex: u8) -> Option<Value<'_>> {
        match index {
            OUTPUT_SYNC | INPUT_SYNC => self.sync.get(index, subindex),
            _ => self.channel_value(index, subindex).map(u64::from),
        }
        .map(Value::Number)
    }

    fn allow(&self, index: u16, subindex: u8, value: Value<'_>) -> Result<(), Abort> {
        match index {
            OUTPUT_SYNC | INPUT_SYNC => SyncParameters::allow(index, subindex, value.number()),
            _ => Ok(()),
        }
    }

    fn set(&mut self, index: u16, subindex: u8, value: Value<'_>) {
        let (number, at) = (value.number(), usize::from(subindex).wrapping_sub(1));
        match (index, split(index)) {
            (RESTORE_DEFAULTS, _) if number == 1 => self.stored = [Stored::factory(); _],
            (OUTPUT_SYNC | INPUT_SYNC, _) => self.sync.set(index, subindex, number),
            (_, Some((OUTPUTS, n))) => self.outputs[n][at] = number as u8,
            (_, Some((SETTINGS, n))) => self.stored[n].0[at] = number as u16,
            _ => {}
        }
    }
}

impl Application for Firmware {
    fn state_changed(&mut self, state: State) {
        self.state = state;
        self.sync.state_changed(self.now, state);
        if state == State::Init {
            self.outputs = [[0; _]; _];
            for (n, stored) in self.stored.iter().enumerate() {
                self.uarts.channel_mut(n).reset(&stored.settings());
            }
        }
    }

    fn apply_outputs(&mut self, _sync_manager: u8, outputs: &[u8]) {
        self.sync.output_event(self.now);
        for (n, image) in self.outputs.iter_mut().enumerate() {
            image.copy_from_slice(&outputs[RS02.channel_range(n)]);
            let stored = self.stored[n].settings();
            let outcome = self.uarts.channel_mut(n).handle_outputs(self.now, image, &stored);
            if let Some(length) = outcome.excess_length
                && !std::mem::replace(&mut self.warned_of_length, true)
            {
                tracing::warn!(
                    "the master gave channel {} a Send Length of {length}; the most is {}, and \
                     that many bytes were sent",
                    n + 1,
                    RS02.chunk_size()
                );
            }
        }
    }

    /// Zeroed outputs would look like a toggle, so the handshake stands still instead.
    fn stop_outputs(&mut self, _sync_manager: u8) {
        (0..CHANNELS).for_each(|n| self.uarts.channel_mut(n).freeze());
    }

    fn sample_inputs(&mut self, _sync_manager: u8, inputs: &mut [u8]) {
        for n in 0..CHANNELS {
            let channel = self.uarts.channel(n);
            channel.write_inputs(&mut inputs[RS02.channel_range(n)]);
            inputs[RS02.levels_range(n)].copy_from_slice(&channel.levels().to_le_bytes());
        }
    }
}

impl Model for Firmware {
    fn description(&self) -> Description {
        DESCRIPTION
    }

    fn advance(&mut self, now: Nanos) {
        self.now = now;
        self.uarts.advance(now);
    }

    fn deadline(&self) -> Option<Nanos> {
        self.uarts.deadline()
    }

    fn outputs_overwritten(&mut self, count: u32) {
        self.sync.outputs_overwritten(count);
    }

    fn report(&self, now: Nanos, status: &mut Status) {
        status.lamps.extend(lamps::of_terminal(self.state, status.link));
        for n in 0..CHANNELS {
            let channel = self.uarts.channel(n);
            status.lamps.extend(lamps::of_channel(n + 1, channel, now));
            status.channels.push(status::Channel::of(channel));
        }
    }
}

#[cfg(test)]
mod tests {
    use coe_od::pdo;

    use super::*;

    #[test]
    fn the_dictionary_agrees_with_the_engine() {
        let mut firmware = Firmware::new(Default::default());
        assert_eq!(Stored::factory().settings(), RS02.factory_settings());
        assert_eq!(pdo::size(&firmware, 2), RS02.outputs_len());

        // The process data is copied whole, so it must equal what the mapping describes.
        let mut outputs = [0; RS02.outputs_len()];
        outputs[34..39].copy_from_slice(&[1, 3, 7, 8, 9]);
        firmware.apply_outputs(2, &outputs);
        let (mut copied, mut mapped) = ([0; RS02.inputs_len()], [0; RS02.inputs_len()]);
        firmware.sample_inputs(3, &mut copied);
        pdo::pack_all(&firmware, 3, &mut mapped);
        assert_eq!(copied, mapped);
        assert_eq!((copied[34], copied[72]), (1, 2));
    }
}
