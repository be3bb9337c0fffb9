{
  "variables": {
    # scripts/addon.mjs sets these, for the tests.
    "kenaz_strict%": "false",
    "kenaz_sanitize%": "false"
  },
  "targets": [
    {
      "target_name": "kenaz",
      "sources": [
        "native/addon.cc",
        "native/background.cc",
        "native/cached_read.cc",
        "native/crew.cc",
        "native/device.cc",
        "native/direct.cc",
        "native/execution.cc",
        "native/exposure.cc",
        "native/kernel.cc",
        "native/launch.cc",
        "native/library.cc",
        "native/memory.cc",
        "native/opencl.cc",
        "native/plan.cc",
        "native/queued.cc",
        "native/signals.cc",
        "native/world.cc"
      ],
      "include_dirs": ["<!(node -p \"require('node-addon-api').include_dir\")"],
      "defines": ["NAPI_VERSION=8", "NAPI_CPP_EXCEPTIONS", "NODE_API_SWALLOW_UNTHROWABLE_EXCEPTIONS", "NOMINMAX"],
      "cflags_cc!": ["-fno-exceptions", "-fno-rtti"],
      "cflags": ["-O2", "-fvisibility=hidden"],
      "xcode_settings": {
        "GCC_ENABLE_CPP_EXCEPTIONS": "YES",
        "GCC_ENABLE_CPP_RTTI": "YES",
        "GCC_SYMBOLS_PRIVATE_EXTERN": "YES"
      },
      "msvs_settings": {
        "VCCLCompilerTool": { "ExceptionHandling": 1, "RuntimeTypeInfo": "true", "AdditionalOptions": ["/GR"] }
      },
      "conditions": [
        [
          "OS=='win'",
          { "sources": ["native/system_windows.cc"], "defines!": ["_HAS_EXCEPTIONS=0"] },
          { "sources": ["native/system_posix.cc"] }
        ],
        ["OS=='linux'", { "libraries": ["-ldl"] }],
        [
          "kenaz_strict=='true'",
          {
            "cflags": ["-Wall", "-Wextra", "-Werror"],
            "cflags!": ["-Wno-unused-parameter"],
            "xcode_settings": { "WARNING_CFLAGS": ["-Wall", "-Wextra", "-Werror"] }
          }
        ],
        [
          "kenaz_sanitize=='true'",
          {
            "cflags": ["-g", "-O1", "-fsanitize=address,undefined", "-fno-sanitize-recover=all", "-fno-sanitize=vptr"],
            "ldflags": ["-fsanitize=address,undefined"]
          }
        ]
      ]
    }
  ]
}
