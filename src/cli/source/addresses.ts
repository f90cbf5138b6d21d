import dns from "node:dns";
import { isIP } from "node:net";
import { formatEndpoint } from "../../node/net/endpoint.ts";
import { CliError } from "../errors.ts";
import { maxTargets, type ServerTarget } from "./target.ts";

/**
 * The addresses of a target's name, as a list for each IP version, IPv4 first. A process on both
 * versions would count twice, so only one list is to be read. A name with one address for each
 * version is dialled as a name, and so is one that cannot be resolved, which then says why.
 */
export async function resolveAddresses(target: ServerTarget): Promise<ServerTarget[][]> {
  const { address } = target;
  if ("path" in address || isIP(address.host) || address.host === "localhost") return [[target]];
  const records = await dns.promises.lookup(address.host, { all: true }).catch(() => []);
  const lists = [4, 6]
    .map((version) => records.filter(({ family }) => family === version))
    .map((list) => [...new Set(list.map((record) => record.address))].sort())
    .filter((hosts) => hosts.length > 0);
  if (lists.every((hosts) => hosts.length === 1)) return [[target]];
  if (lists[0].length > maxTargets) {
    throw new CliError(
      `${address.host} has ${lists[0].length} addresses: list at most ${maxTargets} of them`,
    );
  }
  return lists.map((hosts) =>
    hosts.map((host) => {
      const own = { host, port: address.port };
      return { ...target, label: formatEndpoint(own), address: own, hostName: address.host };
    })
  );
}
