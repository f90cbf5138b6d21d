import { Command } from "commander";
import config from "../../deno.json" with { type: "json" };
import { addChannelz } from "./commands/channelz.ts";
import { addDoctor } from "./commands/doctor.ts";
import { addDump } from "./commands/dump.ts";
import { addErrors } from "./commands/errors.ts";
import { addGateway } from "./commands/gateway.ts";
import { addHealth } from "./commands/health.ts";
import { addInstances } from "./commands/instances.ts";
import { addTop } from "./commands/top.ts";
import { addUi } from "./commands/ui.ts";
import { addXds } from "./commands/xds.ts";
import { CliError } from "./errors.ts";
import { examples, formatHelp, usageOf } from "./help.ts";
import { addGlobalOptions } from "./options.ts";
import { Session } from "./session.ts";
import type { Terminal } from "./terminal/terminal.ts";

const commands = [
  addDoctor,
  addErrors,
  addHealth,
  addInstances,
  addTop,
  addChannelz,
  addXds,
  addDump,
  addUi,
  addGateway,
];

const targets = `
TARGET is host:port, :port, [::1]:port, unix:PATH, http(s)://host/prefix, a
console link or a dump file. Give several with commas. The processes behind a
name or a balancer are found and kept apart.`;

const exitCodes = `
Exit codes: 0 fine, 1 unhealthy or findings, 2 wrong use, 3 unreachable or refused.`;

export async function parseAndRun(args: string[], terminal: Terminal): Promise<number> {
  const program = createProgram(terminal);
  const session = new Session(terminal, () => program.opts());
  for (const add of commands) add(program, session);
  // Commander has no place for an argument before a command, so TARGET is taken out first.
  const { operands, unknown } = program.parseOptions(args);
  const names = ["help", ...program.commands.map((command) => command.name())];
  if (!names.includes(operands[0])) session.targetText = operands.shift();
  else if (operands[0] !== "help" && !unknown.some((arg) => /^(-h|--help)$/.test(arg))) {
    throw new CliError(`TARGET comes first: write connect-admin HOST:PORT ${operands[0]} ...`);
  }
  if (session.targetText !== undefined && operands.length + unknown.length === 0) {
    throw new CliError("a command must follow TARGET: try doctor, or see connect-admin --help");
  }
  await program.parseAsync([...operands, ...unknown], { from: "user" });
  return session.exitCode;
}

function createProgram(terminal: Terminal): Command {
  const program = new Command("connect-admin")
    .description(`Inspect any gRPC or Connect server.\n${targets}`)
    .exitOverride()
    .configureOutput({
      writeOut: (text) => terminal.io.stdout.write(text),
      writeErr: (text) => terminal.io.stderr.write(text),
      outputError(text) {
        const cause = text.replace(/^error: /, "").trim().replace(/\n/g, " ");
        terminal.error(/[.)]$/.test(cause) ? cause : `${cause}: see connect-admin --help`);
      },
    })
    .configureHelp({ commandUsage: usageOf, formatHelp })
    .addHelpText(
      "after",
      examples(
        ":8080 doctor --token TOKEN",
        "'http://127.0.0.1:8080/_admin/#token=TOKEN' top",
        "10.0.0.1:50051,10.0.0.2:50051 health",
        "api.internal:8080 doctor --instances 3",
        "api.internal:443 --ca ca.pem channelz channels --json",
        "unix:/run/app.sock dump report.json",
        "report.json ui",
      ),
    )
    .addHelpText("after", exitCodes);
  program.version(config.version, "-V, --version", "show the version")
    .helpOption("-h, --help", "show help")
    .helpCommand("help [command]", "show a command's own options");
  addGlobalOptions(program);
  return program;
}
