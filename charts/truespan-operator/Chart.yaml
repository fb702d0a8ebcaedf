apiVersion: v2
name: truespan-operator
description: The Truespan operator and its custom resources
type: application
version: 0.1.0
appVersion: 0.1.0
kubeVersion: ">=1.30.0-0"
keywords: [database, spanner, sql]
