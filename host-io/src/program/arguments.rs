//! A program's command line, and the man pages and completions that follow from it.

use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::{fs, io};

use anyhow::Context;
use clap::{Command, FromArgMatches, Parser, Subcommand, ValueEnum};
use clap_mangen::Man;
use clap_mangen::roff::{Roff, bold, roman};

/// The subcommand that every program has.
#[derive(Subcommand)]
enum Common {
    /// Writes this program's man pages or shell completions
    #[command(subcommand, display_order = 900)]
    Generate(Generate),
}

#[derive(Subcommand)]
enum Generate {
    /// Writes a man page for the program and for each of its commands
    Man {
        /// The folder for the pages, such as ~/.local/share/man/man1. It is made if need be
        #[arg(value_name = "DIR", value_hint = clap::ValueHint::DirPath)]
        folder: PathBuf,
    },
    /// Prints the script with which a shell completes commands and flags
    Completions {
        /// The shell that will read the script
        #[arg(ignore_case = true)]
        shell: Shell,
    },
}

#[derive(Clone, Copy, ValueEnum)]
enum Shell {
    Bash,
    Zsh,
    Fish,
}

/// Parses the program's arguments and passes them to `run`, unless they ask for `generate`: the
/// subcommand that this adds, for man pages and completions.
pub fn with_arguments<A: Parser>(run: impl FnOnce(A) -> ExitCode) -> ExitCode {
    let common = Common::augment_subcommands(Command::new("common"));
    let command = || A::command().subcommands(common.get_subcommands().cloned());
    let mut matches = command().get_matches();
    if let Ok(Common::Generate(what)) = Common::from_arg_matches(&matches) {
        return super::main(async {
            match what {
                Generate::Man { folder } => write_man_pages(command(), &folder),
                Generate::Completions { shell } => super::print(completions(command(), shell)),
            }
        });
    }
    run(A::from_arg_matches_mut(&mut matches)
        .unwrap_or_else(|error| error.format(&mut command()).exit()))
}

fn completions(mut command: Command, shell: Shell) -> String {
    let shell = match shell {
        Shell::Bash => clap_complete::Shell::Bash,
        Shell::Zsh => clap_complete::Shell::Zsh,
        Shell::Fish => clap_complete::Shell::Fish,
    };
    let name = command.get_name().to_owned();
    // The generator panics if it cannot write, as to a closed pipe.
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut command, &name, &mut script);
    // For bash, clap_complete 4.6 spells a hyphen in the program's name in two ways, so that no
    // subcommand's flags are found.
    String::from_utf8_lossy(script.trim_ascii_end())
        .replace(&name.replace('-', "__subcmd__"), &name.replace('-', "__"))
}

fn write_man_pages(command: Command, folder: &Path) -> anyhow::Result<()> {
    let mut program = command.disable_help_subcommand(true);
    // Gives each subcommand its full name.
    program.build();
    fs::create_dir_all(folder).with_context(|| format!("cannot make {}", folder.display()))?;

    let mut commands = vec![&program];
    while let Some(command) = commands.pop() {
        commands.extend(command.get_subcommands().filter(|command| !command.is_hide_set()));
        let path = folder.join(Man::new(command.clone()).get_filename());
        fs::write(&path, man_page(&program, command)?)
            .with_context(|| format!("cannot write {}", path.display()))?;
    }
    Ok(())
}

fn man_page(program: &Command, command: &Command) -> io::Result<Vec<u8>> {
    let name = program.get_name();
    let man = Man::new(command.clone())
        // An empty date would be left out, and the source would take its place.
        .date("\"\"")
        .source(format!("{name} {}", program.get_version().unwrap_or_default()))
        .manual("User Commands");
    let mut page = Vec::new();
    man.render_title(&mut page)?;
    // Flags and values must not be hyphenated.
    Roff::new().control("nh", []).control("ad", ["l"]).to_writer(&mut page)?;
    man.render_name_section(&mut page)?;

    // The usage of --help, because clap_mangen's own synopsis leaves the flags' values out.
    let mut synopsis = Roff::new();
    synopsis.control("SH", ["SYNOPSIS"]);
    for line in command.clone().render_usage().to_string().trim_start_matches("Usage:").lines() {
        synopsis.text([roman(line.trim().replace('|', " | "))]).control("br", []);
    }
    synopsis.to_writer(&mut page)?;

    man.render_description_section(&mut page)?;
    man.render_options_section(&mut page)?;
    if command.has_subcommands() {
        man.render_subcommands_section(&mut page)?;
    }
    if command.get_after_help().or(command.get_after_long_help()).is_some() {
        man.render_extra_section(&mut page)?;
    }
    let mut end = Roff::new();
    end.control("SH", ["SEE ALSO"]);
    if std::ptr::eq(command, program) {
        end.text([roman(
            "The manual: README.md in the source, or in /usr/share/doc/ecat-gateway.",
        )]);
    } else {
        end.text([bold(name), roman("(1)")]);
    }
    end.to_writer(&mut page)?;
    Ok(page)
}
