import {
  type DescFile,
  type DescService,
  type MessageInitShape,
  toBinary,
} from "@bufbuild/protobuf";
import { FileDescriptorProtoSchema } from "@bufbuild/protobuf/wkt";
import { Code, type ServiceImpl } from "@connectrpc/connect";
import type {
  ServerReflection,
  ServerReflectionRequest,
  ServerReflectionResponseSchema,
} from "../../../gen/grpc/reflection/v1/reflection_pb.ts";
import { clip } from "../../registry/clip.ts";
import { type DescriptorIndex, indexDescriptors } from "./descriptor-index.ts";

type ReflectionAnswer = MessageInitShape<typeof ServerReflectionResponseSchema>["messageResponse"];

/** What reflection describes. It is read at the first question, when the router is complete. */
export type Described = () => { services: DescService[]; extraFiles: DescFile[] };

/** Serves v1alpha too, whose messages differ from v1's only in their package. */
export function reflectionService(described: Described): ServiceImpl<typeof ServerReflection> {
  let known: { names: string[]; index: DescriptorIndex } | undefined;
  function describe(): NonNullable<typeof known> {
    const { services, extraFiles } = described();
    return {
      names: [...new Set(services.map((service) => service.typeName))].sort(),
      index: indexDescriptors([...services.map((service) => service.file), ...extraFiles]),
    };
  }
  return {
    async *serverReflectionInfo(requests) {
      const { names, index } = known ??= describe();
      const sent = new Set<string>();
      for await (const request of requests) {
        const messageResponse = answer(request.messageRequest, names, index, sent);
        yield { validHost: request.host, originalRequest: request, messageResponse };
      }
    },
  };
}

function answer(
  question: ServerReflectionRequest["messageRequest"],
  services: string[],
  index: DescriptorIndex,
  sent: Set<string>,
): ReflectionAnswer {
  const fileOr = (file: DescFile | undefined, missing: string): ReflectionAnswer =>
    file ? withImports(file, index, sent) : failure(Code.NotFound, missing);
  const fullName = (name: string): string => name.replace(/^\./, "");

  switch (question.case) {
    case "listServices":
      return {
        case: "listServicesResponse",
        value: { service: services.map((name) => ({ name })) },
      };
    case "fileByFilename":
      return fileOr(index.files.get(question.value), `unknown file "${question.value}"`);
    case "fileContainingSymbol":
      return fileOr(
        index.symbols.get(fullName(question.value)),
        `unknown symbol "${question.value}"`,
      );
    case "fileContainingExtension": {
      const { containingType, extensionNumber } = question.value;
      return fileOr(
        index.extensions.get(fullName(containingType))?.get(extensionNumber),
        `unknown extension ${extensionNumber} of "${containingType}"`,
      );
    }
    case "allExtensionNumbersOfType": {
      const extensions = index.extensions.get(fullName(question.value));
      if (!extensions) return failure(Code.NotFound, `unknown message type "${question.value}"`);
      const extensionNumber = [...extensions.keys()].sort((a, b) => a - b);
      const value = { baseTypeName: question.value, extensionNumber };
      return { case: "allExtensionNumbersResponse", value };
    }
    default:
      return failure(Code.InvalidArgument, "the request asks nothing: set a message_request field");
  }
}

/** As in grpc-go: the file asked for comes first, then the imports that this stream still lacks. */
function withImports(root: DescFile, index: DescriptorIndex, sent: Set<string>): ReflectionAnswer {
  const files = [root];
  sent.add(root.proto.name);
  for (const file of files) {
    for (const { proto: { name } } of file.dependencies) {
      if (!sent.has(name)) files.push(index.files.get(name)!);
      sent.add(name);
    }
  }
  const fileDescriptorProto = files.map((file) => toBinary(FileDescriptorProtoSchema, file.proto));
  return { case: "fileDescriptorResponse", value: { fileDescriptorProto } };
}

function failure(errorCode: Code, message: string): ReflectionAnswer {
  return { case: "errorResponse", value: { errorCode, errorMessage: clip(message) } };
}
