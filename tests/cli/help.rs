//! Help, completions and the man page cover every subcommand.

use crate::shell::Shell;

const COMMANDS: [&str; 11] = [
    "compress",
    "estimate",
    "retrieve",
    "derive",
    "trim",
    "optimize",
    "info",
    "verify",
    "preview",
    "completions",
    "man",
];

#[test]
fn each_help_ends_with_examples_that_the_man_page_repeats() {
    let shell = Shell::new();
    let man_page = shell.ok("ipcomp man").text().replace("\\-", "-");
    assert!(man_page.contains(".TH ipcomp 1"));
    for command in COMMANDS {
        let help = shell.ok(&format!("ipcomp {command} --help"));
        let (_, examples) = help.text().split_once("Examples:\n").unwrap();
        assert!(examples.lines().count() >= 2);
        for example in examples.lines() {
            assert!(example.contains(&format!("ipcomp {command}")), "{example}");
            assert!(man_page.contains(example.trim()), "{example}");
        }
    }
}

#[test]
fn the_reference_names_every_option() {
    let (shell, reference) = (Shell::new(), include_str!("../../docs/cli.md"));
    for command in COMMANDS {
        let help = shell.ok(&format!("ipcomp {command} --help"));
        let words = help.text().split_whitespace();
        for option in words.filter(|word| word.starts_with("--")) {
            assert!(reference.contains(option), "{command} {option}");
        }
    }
}

#[test]
fn shells_complete_options() {
    let shell = Shell::new();
    let completed = shell.ok(
        "eval \"$(ipcomp completions bash)\"; COMP_WORDS=(ipcomp retrieve --bi); COMP_CWORD=2; \
         _ipcomp ipcomp --bi retrieve; echo \"${COMPREPLY[@]}\"",
    );
    assert_eq!(completed.text(), "--bitrate\n");
    for other in ["zsh", "fish"] {
        assert!(
            shell
                .ok(&format!("ipcomp completions {other}"))
                .text()
                .contains("bitrate")
        );
    }
}
