import { type Command, InvalidArgumentError } from "commander";
import { sortedResources, type XdsClient, xdsClients } from "../../inspect/xds.ts";
import { examples } from "../help.ts";
import { readCsds } from "../proto-json.ts";
import type { Session } from "../session.ts";
import type { Source } from "../source/source.ts";
import { fields, section, table } from "../terminal/table.ts";
import { type Line, statusSpan } from "../terminal/text.ts";

/** The resource types, by their names in --type. */
const types = new Map([
  ["lds", "Listener"],
  ["rds", "RouteConfiguration"],
  ["cds", "Cluster"],
  ["eds", "ClusterLoadAssignment"],
]);

export function addXds(program: Command, session: Session): void {
  const xds = program.command("xds").description("show the xDS resources in use: status, config");
  xds.command("status").description("list each resource with its status and version")
    .action(() => session.usingOne("CSDS", (source) => status(session, source)));
  xds.command("config").description("print the resources as JSON, with secrets redacted")
    .option(
      "-y, --type <types>",
      "only these, as an array: LDS, RDS, CDS, EDS, with commas",
      parseTypes,
    )
    .action(({ type }: { type?: string[] }) =>
      session.usingOne("CSDS", async ({ transport }) => {
        const response = await readCsds(transport);
        const resources = xdsClients(response).flatMap(sortedResources);
        const chosen = type && resources.filter((resource) => type.includes(resource.type));
        session.terminal.json(chosen?.flatMap(({ config }) => config ?? []) ?? response);
      })
    );
  xds.addHelpText("afterAll", examples(":8080 xds status", ":8080 xds config --type cds,eds"));
}

function parseTypes(text: string, earlier: string[] = []): string[] {
  const named = text.split(",").map((name) => types.get(name.trim().toLowerCase()));
  if (named.every((type) => type !== undefined)) return [...earlier, ...named];
  throw new InvalidArgumentError("Choose from LDS, RDS, CDS and EDS.");
}

async function status(session: Session, source: Source): Promise<void> {
  const clients = xdsClients(await readCsds(source.transport));
  if (session.options.json) return session.terminal.json(clients.map(statusJson));
  if (clients.length === 0) return session.terminal.print(["The target has no xDS client."]);
  const lines = clients.flatMap((client): Line[] => {
    const resources = sortedResources(client);
    const rows = resources.map(({ name, status, version, type, updatedAt }) => {
      return [name, statusSpan(status), version, type, session.time(updatedAt, source)];
    });
    const errors = resources.flatMap(({ type, name, error }) =>
      error
        ? `${type} ${name}${error.version && `, version ${error.version}`}: ${error.details}`
        : []
    );
    return [
      "",
      ...fields([["Node", client.nodeId], ["Scope", client.scope]]),
      ...rows.length > 0
        ? table(["NAME", "STATUS", "VERSION", "TYPE", "UPDATED"], rows)
        : ["The xDS client has asked for no resources."],
      ...section("Errors", errors),
    ];
  });
  session.terminal.print(lines.slice(1));
}

/** A ClientConfig in the generic form, whichever form came, without the resources' contents. */
function statusJson(client: XdsClient): object {
  const time = (at?: number): string | undefined => at ? new Date(at).toISOString() : undefined;
  return {
    node: client.node,
    clientScope: client.scope || undefined,
    genericXdsConfigs: sortedResources(client).map((
      { typeUrl, name, version, status, updatedAt, error },
    ) => ({
      typeUrl,
      name,
      versionInfo: version || undefined,
      lastUpdated: time(updatedAt),
      [/^(SYNCED|NOT_SENT|STALE|ERROR)$/.test(status) ? "configStatus" : "clientStatus"]: status,
      errorState: error &&
        { details: error.details, versionInfo: error.version, lastUpdateAttempt: time(error.at) },
    })),
  };
}
