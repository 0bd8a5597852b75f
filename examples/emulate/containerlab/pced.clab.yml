# An FRR router, and a tester that stands in for the network of ../lab.json.
name: pced

topology:
  nodes:
    router:
      kind: linux
      image: frrouting/frr:v8.4.1
      binds:
        - daemons:/etc/frr/daemons
        - frr.conf:/etc/frr/frr.conf
    tester:
      kind: linux
      image: pced-tester  # from the Dockerfile
      binds:
        - ../../../target/release/pced:/usr/local/bin/pced:ro
        - ..:/lab:ro
      cmd: pced run -i eth1 --network point-to-point --emulate /lab/lab.json
      exec:
        - ip address add 10.0.0.9/24 dev eth1

  links:
    - endpoints: ["router:eth1", "tester:eth1"]
