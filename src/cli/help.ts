import { type Command, Help } from "commander";

/** The commands come before the options, and a command's help tells where the other options are. */
export function formatHelp(command: Command, helper: Help): string {
  const blocks = Help.prototype.formatHelp.call(helper, command, helper).trimEnd().split("\n\n");
  const isOptions = (block: string): boolean => /^.+:\n {2}-/.test(block);
  const hint = command.parent
    ? ["See connect-admin --help for --token, --json, TLS and more."]
    : [];
  const ordered = [...blocks.filter((block) => !isOptions(block)), ...blocks.filter(isOptions)];
  return `${[...ordered, ...hint].join("\n\n")}\n`;
}

export function usageOf(command: Command): string {
  const words = [command.commands.length > 0 ? "COMMAND [options]" : command.usage()];
  for (let each = command; each.parent; each = each.parent) words.unshift(each.name());
  return `connect-admin TARGET ${words.join(" ")}`;
}

/** The end of a command's help. */
export function examples(...commands: string[]): string {
  return `\nExamples:\n${commands.map((command) => `  connect-admin ${command}`).join("\n")}`;
}
