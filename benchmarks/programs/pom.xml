<project xmlns="http://maven.apache.org/POM/4.0.0">
  <!-- The jars of the Kafka Streams contender. -->
  <modelVersion>4.0.0</modelVersion>
  <groupId>stream-sampler</groupId>
  <artifactId>peer</artifactId>
  <version>1</version>
  <dependencies>
    <dependency>
      <groupId>org.apache.kafka</groupId>
      <artifactId>kafka-streams</artifactId>
      <version>4.4.0</version>
    </dependency>
    <dependency>
      <groupId>org.apache.datasketches</groupId>
      <artifactId>datasketches-java</artifactId>
      <version>6.2.0</version>
    </dependency>
  </dependencies>
</project>
