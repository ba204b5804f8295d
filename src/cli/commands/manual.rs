//! `ipcomp completions` and `ipcomp man`. Both are generated from the definitions in
//! `arguments/`.

use anyhow::Result;
use clap::{Command, CommandFactory};
use clap_complete::Shell;
use clap_mangen::Man;

use crate::cli::arguments::Arguments;
use crate::cli::streams;

/// The end of the man page, in roff, with what clap knows nothing of.
const CLOSING_SECTIONS: &str = "\
.SH ENVIRONMENT
.TP
.B TMPDIR
The folder for temporary files, which pipes and large arrays need.
.TP
.B IPCOMP_SIMD
\\fBportable\\fR or \\fBavx2\\fR caps the instruction set. Results stay the same.
.SH EXIT STATUS
0 for success or a closed pipe, 1 for a failure, 2 for wrong usage.
";

pub fn print_completions(shell: Shell) -> Result<()> {
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut Arguments::command(), "ipcomp", &mut script);
    streams::print(script)
}

/// Prints one man page with a section for each subcommand, so that installing it takes one file.
pub fn print_man_page() -> Result<()> {
    let program = Arguments::command();
    let man = Man::new(program.clone());
    let mut page = Vec::new();
    man.render_title(&mut page)?;
    man.render_name_section(&mut page)?;
    man.render_synopsis_section(&mut page)?;
    man.render_description_section(&mut page)?;
    man.render_options_section(&mut page)?;
    page.extend(examples(&program).bytes());
    for command in program.get_subcommands() {
        page.extend(section(command)?.bytes());
    }
    page.extend(CLOSING_SECTIONS.bytes());
    streams::print(page)
}

/// The section of the man page for one subcommand, in roff.
fn section(command: &Command) -> Result<String> {
    let name = format!("ipcomp {}", command.get_name());
    let man = Man::new(command.clone().bin_name(&name).disable_help_flag(true));
    let mut parts = Vec::new();
    man.render_synopsis_section(&mut parts)?;
    man.render_description_section(&mut parts)?;
    man.render_options_section(&mut parts)?;
    let parts = (String::from_utf8(parts)? + &examples(command)).replace(".SH ", ".SS ");
    Ok(format!(".SH \"{}\"\n{parts}", name.to_uppercase()))
}

/// The examples that end the help of `command`, in roff.
fn examples(command: &Command) -> String {
    let help = command
        .get_after_help()
        .map(ToString::to_string)
        .unwrap_or_default();
    let line = |line: &str| line.trim().replace('-', "\\-") + "\n";
    let lines: String = help.lines().skip(1).map(line).collect();
    format!(".SH EXAMPLES\n.nf\n{lines}.fi\n")
}
