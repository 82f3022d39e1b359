//! `completions`: teaches a shell the commands and their options.

use std::process::ExitCode;

use clap_complete::Shell;

use crate::output;

#[derive(clap::Args)]
pub struct Args {
    /// The shell that will read the script
    #[arg(ignore_case = true)]
    shell: Shell,
}

pub fn run(mut command: clap::Command, args: &Args) -> ExitCode {
    // The library panics when it cannot write, as into a closed pipe.
    let mut script = Vec::new();
    let name = command.get_name().to_owned();
    clap_complete::generate(args.shell, &mut command, &name, &mut script);
    // For bash, it spells the hyphen in our name in two ways, so that no command's options would ever match.
    let script = String::from_utf8_lossy(&script).replace(&name.replace('-', "__subcmd__"), &name.replace('-', "__"));
    output::print(script.trim_end())
}
