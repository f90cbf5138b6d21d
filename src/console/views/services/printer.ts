import {
  createRegistry,
  type DescMessage,
  type JsonValue,
  type Message,
  type Registry,
  toBinary,
  toJson,
} from "@bufbuild/protobuf";
import { base64Encode } from "@bufbuild/protobuf/wire";
import { attempt } from "../../../inspect/reading.ts";
import { createReflection } from "../../../inspect/reflection.ts";
import { transport } from "../../data/scope.ts";
import { timeoutMs } from "../../data/waiting.ts";

type Printer = (schema: DescMessage, message: Message) => Promise<JsonValue>;

/**
 * Prints messages as JSON, and asks reflection for each type that turns up inside an Any. A message
 * that still cannot be printed is given as its bytes, so that it does not read as a failed call.
 */
export function createPrinter(registry: Registry): Printer {
  const reflection = createReflection(transport, { timeoutMs });

  async function learn(typeName: string): Promise<boolean> {
    registry = createRegistry(registry, await reflection.registryOf(typeName));
    return registry.getMessage(typeName) !== undefined;
  }

  return async function print(schema, message) {
    let unknown = "";
    function getMessage(name: string): DescMessage | undefined {
      const found = registry.getMessage(name);
      if (!found) unknown = name;
      return found;
    }
    try {
      return toJson(schema, message, { registry: { ...registry, getMessage } });
    } catch (error) {
      if (unknown && (await attempt(learn(unknown))).value) {
        return print(schema, message);
      }
      return {
        "@error": (error as Error).message,
        "@bytes": base64Encode(toBinary(schema, message)),
      };
    }
  };
}
