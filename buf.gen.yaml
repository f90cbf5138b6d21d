version: v2
plugins:
  - local: [deno, run, -A, "npm:@bufbuild/protoc-gen-es@2.17.0"]
    out: gen
    include_imports: true
    strategy: all
    opt: [target=ts, import_extension=ts]
