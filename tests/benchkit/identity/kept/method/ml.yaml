cases:
  - {keep_separated: true, data: [mixed, separated]}
