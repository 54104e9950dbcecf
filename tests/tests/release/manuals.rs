//! `generate`: man pages and completions.

use std::fs;
use std::process::Command;

use crate::commands::Help;
use crate::{PROGRAMS, output, program, stdout};

fn man_pages() -> tempfile::TempDir {
    let folder = tempfile::tempdir().unwrap();
    for name in PROGRAMS {
        stdout(program(&format!("{name} generate man")).arg(folder.path().join("man 1")));
    }
    folder
}

#[test]
fn each_command_has_a_man_page_and_no_other_page_is_made() {
    let folder = man_pages();
    let mut pages: Vec<_> = (fs::read_dir(folder.path().join("man 1")).unwrap())
        .map(|page| page.unwrap().file_name().into_string().unwrap())
        .collect();
    let mut commands: Vec<_> =
        Help::all().iter().map(|help| help.command.replace(' ', "-") + ".1").collect();
    pages.sort();
    commands.sort();
    assert_eq!(pages, commands);
}

#[test]
fn a_folder_that_cannot_be_made_is_named() {
    let output = output(&mut program("slave-sim generate man /dev/null/pages"));
    assert_eq!(output.status.code(), Some(1));
    assert!(String::from_utf8_lossy(&output.stderr).contains("cannot make /dev/null/pages"));
}

#[test]
#[ignore = "needs man"]
fn man_shows_each_page_without_a_warning() {
    let folder = man_pages();
    for page in fs::read_dir(folder.path().join("man 1")).unwrap() {
        let page = page.unwrap().path();
        let mut man = Command::new("man");
        man.args(["--warnings", "-l"]).arg(&page).env("MANWIDTH", "80").env("LC_ALL", "C.UTF-8");
        let shown = output(&mut man);
        assert_eq!(String::from_utf8_lossy(&shown.stderr), "", "{page:?}");
        assert!(String::from_utf8_lossy(&shown.stdout).contains("--help"), "{page:?}");
    }
}

#[test]
#[ignore = "needs bash, zsh and fish"]
fn the_shells_complete_a_subcommands_flag() {
    let folder = tempfile::tempdir().unwrap();
    let run = |shell: &str, script: &str| {
        let mut command = Command::new(shell);
        stdout(command.args(["-c", script]).current_dir(&folder).env("HOME", folder.path()))
    };
    for (line, flag) in [
        ("ecat-capture check --ju", "--junit"),
        ("ecat-gateway sdo read --com", "--complete"),
        ("field-device ctl set-inputs --js", "--json"),
        ("master-demo --ke", "--keep-running"),
        ("slave-sim ctl drop-frames --ev", "--every"),
    ] {
        let name = line.split(' ').next().unwrap();
        for shell in ["bash", "zsh", "fish"] {
            let script = stdout(&mut program(&format!("{name} generate completions {shell}")));
            fs::write(folder.path().join(shell), script).unwrap();
        }
        let bash = format!(
            "source ./bash; COMP_WORDS=({line}); COMP_CWORD=$((${{#COMP_WORDS[@]}} - 1))
             $(complete -p {name} | grep -o ' _[^ ]*') {name} ${{COMP_WORDS[-1]}} ${{COMP_WORDS[-2]}}
             echo $COMPREPLY"
        );
        assert_eq!(run("bash", &bash).trim(), flag, "{line}");
        let offered = run("fish", &format!("source ./fish; complete -C '{line}'"));
        assert!(offered.starts_with(flag), "{line}: {offered}");
        // zsh completes only on a terminal, so here it just loads the script.
        let zsh = format!("autoload compinit; compinit -u; source ./zsh; echo $_comps[{name}]");
        assert_eq!(run("zsh", &zsh).trim(), format!("_{name}"));
    }
}
