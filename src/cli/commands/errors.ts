import type { Command } from "commander";
import { ThrownGroupSchema } from "../../../gen/connectadmin/v1/insight_pb.ts";
import { examples } from "../help.ts";
import { protoJson } from "../proto-json.ts";
import type { Session } from "../session.ts";
import type { Fleet } from "../source/fleet.ts";
import { requireAnswers } from "../source/roll.ts";
import type { Source } from "../source/source.ts";
import { thrownBlindSpots, thrownView } from "../views/errors.ts";
import { instanceJson, sawInstances, whichInstances } from "../views/instance.ts";
import { fetchInsight, totalInsight } from "./read-insight.ts";

export function addErrors(program: Command, session: Session): void {
  program.command("errors").description("show what handlers threw, by kind and place, with stacks")
    .addHelpText("after", examples(":8080 errors", "api.internal:8080 errors --json"))
    .action(() => session.usingFleet((fleet) => errors(session, fleet)));
}

async function errors(session: Session, fleet: Fleet): Promise<void> {
  const { terminal } = session;
  const roll = await session.readEach(fleet, "Insight", fetchInsight);
  requireAnswers(roll);
  const { answers } = roll;
  const { thrown } = totalInsight(answers.map(({ value }) => value));
  const throwers = new Map(thrown.map(({ id }): [string, Source[]] => [id, []]));
  for (const { source, value } of answers) {
    for (const { id } of value.thrown) throwers.get(id)!.push(source);
  }
  const unseen = [...new Set(answers.flatMap(({ value }) => thrownBlindSpots(value)))];
  if (session.options.json) {
    for (const line of unseen) terminal.note(line);
    return terminal.json(thrown.map((group) => ({
      ...protoJson(ThrownGroupSchema, group) as object,
      instances: throwers.get(group.id)!.map(instanceJson),
    })));
  }
  const count = thrown.length === 0
    ? "No thrown errors were seen."
    : `${thrown.length} kind${thrown.length > 1 ? "s" : ""} of error, latest first.`;
  terminal.print([
    ...thrown.flatMap((group) => {
      const sources = throwers.get(group.id)!;
      const where = answers.length > 1 ? whichInstances(sources, answers.length) : undefined;
      return [...thrownView(group, where, (at) => session.time(at, sources[0])), ""];
    }),
    `${count} ${sawInstances(answers.length)}`,
    ...unseen.map((text) => ({ text: `  ${text}`, tone: "dim" as const })),
  ]);
}
