import type { DescFile } from "@bufbuild/protobuf";
import type {
  DescriptorProto,
  FieldDescriptorProto,
  FileDescriptorProto,
} from "@bufbuild/protobuf/wkt";

/** Finds the file for each question that reflection can ask. */
export interface DescriptorIndex {
  files: Map<string, DescFile>;
  /** By full name, with no leading dot. */
  symbols: Map<string, DescFile>;
  /** By the full name of every message, and then by field number. */
  extensions: Map<string, Map<number, DescFile>>;
}

/** Indexes the files and all that they import. Of two files or symbols of one name, the first wins. */
export function indexDescriptors(roots: Iterable<DescFile>): DescriptorIndex {
  const index: DescriptorIndex = { files: new Map(), symbols: new Map(), extensions: new Map() };
  const add = (file: DescFile): void => {
    if (index.files.has(file.proto.name)) return;
    index.files.set(file.proto.name, file);
    indexFile(index, file);
    file.dependencies.forEach(add);
  };
  for (const file of roots) add(file);
  return index;
}

function indexFile(index: DescriptorIndex, file: DescFile): void {
  function symbol(scope: string, { name }: { name: string }): string {
    const fullName = scope ? `${scope}.${name}` : name;
    if (!index.symbols.has(fullName)) index.symbols.set(fullName, file);
    return fullName;
  }
  function extensionsOf(message: string): Map<number, DescFile> {
    if (!index.extensions.has(message)) index.extensions.set(message, new Map());
    return index.extensions.get(message)!;
  }
  function extension(scope: string, field: FieldDescriptorProto): void {
    symbol(scope, field);
    extensionsOf(field.extendee.replace(/^\./, "")).set(field.number, file);
  }
  function members(scope: string, parent: FileDescriptorProto | DescriptorProto): void {
    for (const field of parent.extension) extension(scope, field);
    for (const enumeration of parent.enumType) {
      const name = symbol(scope, enumeration);
      for (const value of enumeration.value) {
        // Protobuf scopes a value beside its enum. Some tools ask for it inside.
        symbol(scope, value);
        symbol(name, value);
      }
    }
    for (const message of "nestedType" in parent ? parent.nestedType : parent.messageType) {
      const name = symbol(scope, message);
      extensionsOf(name);
      for (const member of [...message.field, ...message.oneofDecl]) symbol(name, member);
      members(name, message);
    }
  }

  members(file.proto.package, file.proto);
  for (const service of file.proto.service) {
    const name = symbol(file.proto.package, service);
    for (const method of service.method) symbol(name, method);
  }
}
