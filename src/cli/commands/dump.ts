import type { Command } from "commander";
import { writeFileSync } from "node:fs";
import { formatCount } from "../../inspect/format.ts";
import { maxDumpMiB } from "../dump/format.ts";
import { dumpText, type ProcessDump, takeDump } from "../dump/write.ts";
import { CliError, fileProblem } from "../errors.ts";
import { examples } from "../help.ts";
import type { Session } from "../session.ts";
import { requireAnswers } from "../source/roll.ts";
import type { Source } from "../source/source.ts";
import { sawInstances } from "../views/instance.ts";
import { reportGaps } from "./gaps.ts";

export function addDump(program: Command, session: Session): void {
  program.command("dump").description("save everything to one JSON file, for a bug report")
    .argument("[file]", 'where to write, or "-" for stdout; on a terminal, a dated name by default')
    .addHelpText("after", examples(":8080 dump report.json", "report.json doctor"))
    .action((file?: string) => dump(session, file));
}

function dump(session: Session, given: string | undefined): Promise<void> {
  const { terminal } = session;
  const stamp = new Date().toISOString().replace(/[-:]|\.\d+/g, "");
  const toStdout = session.options.json || !terminal.io.stdout.isTTY;
  const file = given ?? (toStdout ? "-" : `connect-admin-${stamp}.json`);
  return session.usingFleet(async (fleet) => {
    const roll = await session.readEach(fleet, "channelz", (source) => dumpOf(session, source));
    requireAnswers(roll);
    const dumps = roll.answers.map(({ value }) => value);
    const text = dumpText(fleet.label, dumps, roll.absentees);
    if (text.length > maxDumpMiB * 2 ** 20) {
      terminal.note(`The dump is over ${maxDumpMiB} MiB, so it will not open as a TARGET.`);
    }
    if (file === "-") return terminal.write("stdout", text);
    try {
      writeFileSync(file, text, { mode: 0o600 });
    } catch (error) {
      throw new CliError(`cannot write ${file} (${fileProblem(error)}): give another path`);
    }
    const held = new Set(
      dumps.flatMap(({ sections }) =>
        Object.entries(sections).flatMap(([name, { state }]) => state === "ok" ? name : [])
      ),
    );
    const size = formatCount(Math.ceil(text.length / 1024));
    const saw = dumps.length > 1 ? ` ${sawInstances(dumps.length)}` : "";
    terminal.note(`Wrote ${file} (${size} KiB) with ${[...held].join(", ")}.${saw}`);
  });
}

async function dumpOf(session: Session, source: Source): Promise<ProcessDump> {
  const taken = await takeDump(source, session.terminal.onProgress);
  const { channelz, health, insight, csds } = taken.sections;
  // Without credentials the dump would be all but empty, and might replace a good one.
  if (channelz.state === "refused" && !source.isDump) throw channelz.error;
  reportGaps(session, source, { channelz, health, Insight: insight, CSDS: csds });
  return taken;
}
