//! Commands, flags and the values that they allow, as `-h` and the errors tell them.

use crate::snapshot::{self, Lines};
use crate::{PROGRAMS, allowed, program, stderr, stdout};

/// A command, such as `ecat-gateway sdo read`, and what `-h` says of it.
pub struct Help {
    pub command: String,
    text: String,
}

impl Help {
    /// Of every program and subcommand.
    pub fn all() -> Vec<Self> {
        let mut waiting = PROGRAMS.map(String::from).to_vec();
        let mut all = Vec::new();
        while let Some(command) = waiting.pop() {
            let mut ask = program(&command);
            // So wide that each entry has one line.
            ask.arg("-h").env("COLUMNS", "10000");
            let help = Self { text: stdout(&mut ask), command };
            let names = help.entries("Commands:").map(|(name, _)| name);
            let names = names.filter(|&name| name != "help");
            waiting.extend(names.map(|name| format!("{} {name}", help.command)));
            all.push(help);
        }
        all
    }

    /// Each entry under a heading, and its description.
    fn entries(&self, heading: &str) -> impl Iterator<Item = (&str, &str)> {
        let lines = self.text.lines().skip_while(move |&line| line != heading).skip(1);
        let lines = lines.take_while(|line| !line.is_empty()).map(str::trim);
        lines.map(|line| line.split_once("  ").unwrap_or((line, "")))
    }

    /// Each flag, under whatever heading, and its description.
    fn flags(&self) -> impl Iterator<Item = (&str, &str)> {
        let lines = self.text.lines().map(str::trim).filter(|line| line.starts_with('-'));
        lines.map(|line| line.split_once("  ").unwrap_or((line, "")))
    }

    pub fn takes_json(&self) -> bool {
        self.flags().any(|(flag, _)| flag == "--json")
    }

    /// What is allowed in place of a `?` in `words`. With `-h` behind them, nothing is carried out.
    fn values(&self, words: &str) -> Vec<String> {
        let error = stderr(&mut program(&format!("{} {words} -h", self.command)));
        let values = if error.contains("'?'") { allowed(&error) } else { Vec::new() };
        values.into_iter().map(String::from).collect()
    }

    fn record(&self, lines: &mut Lines) {
        let command = &self.command;
        lines.insert(command.clone());
        let mut record = |name: &str, description: &str, values: &[String]| {
            lines.insert(format!("{command} {name}"));
            lines.extend(values.iter().map(|value| format!("{command} {name} = {value}")));
            for note in description.split('[').filter_map(|note| Some(note.split_once(']')?.0)) {
                // Longer ones are prose, which may be reworded.
                if let Some((kind @ ("alias" | "default" | "env"), value)) = note.split_once(": ")
                    && !value.contains(' ')
                {
                    let value = value.split('=').next().unwrap();
                    lines.insert(format!("{command} {name} {kind}: {value}"));
                }
            }
        };

        for (flag, description) in self.flags().filter(|(flag, _)| *flag != "-h, --help") {
            match flag.split_once(" <") {
                None => record(flag, description, &[]),
                Some((flag, _)) => {
                    let values = self.values(&format!("{}=?", flag.rsplit(' ').next().unwrap()));
                    record(&format!("{flag} VALUE"), description, &values);
                }
            }
        }
        let mut before = String::new();
        for (place, (name, description)) in (1..).zip(self.entries("Arguments:")) {
            // A list could swallow the `-h`.
            let is_list = name.ends_with("...");
            let values = if is_list { Vec::new() } else { self.values(&format!("{before} ?")) };
            record(&format!("{place}:{name}"), description, &values);
            before = format!("{before} {}", values.first().map_or("1", String::as_str));
        }
    }
}

#[test]
fn commands_flags_and_their_values_stay() {
    let mut lines = Lines::new();
    Help::all().iter().for_each(|help| help.record(&mut lines));
    // Each model has protocols of its own, so the parser cannot list them.
    let command = "field-device read";
    for model in allowed(&stderr(&mut program(&format!("{command} ?")))) {
        let words = format!("{command} {model} --protocol");
        let error = stderr(&mut program(&format!("{words} ? --endpoint serial:/dev/null/absent")));
        lines.extend(allowed(&error).iter().map(|value| format!("{words} VALUE = {value}")));
    }
    snapshot::check("commands", &lines);
}
