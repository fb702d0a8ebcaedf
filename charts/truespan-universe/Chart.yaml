apiVersion: v2
name: truespan-universe
description: A Truespan universe, for a cluster that has the operator
type: application
version: 0.1.0
appVersion: 0.1.0
kubeVersion: ">=1.30.0-0"
keywords: [database, spanner, sql]
