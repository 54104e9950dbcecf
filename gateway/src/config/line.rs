//! A port's model and line settings. Without `model`, whatever some model has is allowed.

use host_io::config::{Error, Table, Value};
use serial_engine::{Family, LineSettings, Settings};

use super::mode_name;

pub(super) fn model(table: &Table) -> Result<Option<&'static Family>, Error> {
    let models: Vec<_> =
        Family::ALL.iter().map(|&family| (family.name().to_lowercase(), family)).collect();
    table.optional("model", |value| value.choice(&models))
}

/// The channel and its settings. A mode that is left out is that of the first model that fits.
pub(super) fn read(table: &Table, model: Option<&'static Family>) -> Result<(u8, Settings), Error> {
    let families = model.map_or(Family::ALL.to_vec(), |model| vec![model]);
    let channels = families.iter().map(|family| family.channels()).fold(1, usize::max);
    let modes = union(&families, |family| family.modes().map(|mode| (mode_name(mode), mode)));
    let frames = union(&families, |family| family.frames().map(|frame| (frame.to_string(), frame)));
    let mut bauds = union(&families, Family::bauds);
    bauds.sort_unstable();

    let channel = table.require("channel")?.integer(1..=channels as u8)?;
    let mode = table.optional("mode", |value| value.choice(&modes))?;
    let baud = table.optional("baud", |value| value.integer_among(&bauds))?;
    let frame = table.optional("frame", |value| value.choice(&frames))?;
    let termination = table.optional("termination", Value::boolean)?;
    let optimise = table.optional("rate_optimisation", Value::boolean)?;

    let settings_on = |family: &Family| {
        let factory = family.factory_settings();
        Settings {
            line: LineSettings {
                mode: mode.unwrap_or(factory.line.mode),
                baud: baud.unwrap_or(factory.line.baud),
                frame: frame.unwrap_or(factory.line.frame),
            },
            termination: termination.unwrap_or(factory.termination),
            optimise: optimise.unwrap_or(factory.optimise),
            ..factory
        }
    };
    match (families.iter().find(|family| has(family, &settings_on(family))), model) {
        (Some(family), _) => Ok((channel, settings_on(family))),
        (None, Some(model)) => Err(table.require("termination")?.error(format!(
            "the {} has no resistor to switch in; remove this key, and fit one to the line",
            model.name()
        ))),
        (None, None) => Err(table.error(
            "no model has this port's baud rate, frame and termination together; add `model` to \
             see what yours has",
        )),
    }
}

/// Whether `family` can run with `settings`.
pub(super) fn has(family: &Family, settings: &Settings) -> bool {
    let LineSettings { mode, baud, frame } = settings.line;
    family.mode_code(mode).and(family.baud_code(baud)).and(family.frame_code(frame)).is_some()
        && (family.has_termination() || !settings.termination)
}

fn union<I: Iterator<Item: PartialEq>>(
    families: &[&Family],
    values: impl Fn(&Family) -> I,
) -> Vec<I::Item> {
    let mut all = Vec::new();
    for value in families.iter().flat_map(|family| values(family)) {
        if !all.contains(&value) {
            all.push(value);
        }
    }
    all
}
