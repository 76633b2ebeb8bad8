      SUBROUTINE GRAD                                                   PROSE
C     THE GRADIENT DELX0 OF P AT THE POINT LAST GIVEN TO EVALU.
C     THE THESIS DOES NOT LIST IT.
      IMPLICIT REAL*8(A-H,O-Z)                                          INFERRED
      COMMON/SHARE/ X(100),DEL(100),A(100,100),N,M,MN,NP1               INFERRED
      COMMON/EQAL/ H,MZ                                                 INFERRED
      COMMON/VALUE/ F,P0,RSIGMA,RJ(200),RHO                             INFERRED
      COMMON/CRST/ DELX(100),DELX0(100),X1(100),X2(100),X3(100),        INFERRED
     1 RJ1(200),DOTT,NTCTR,NPHASE,NSATIS                                INFERRED
      DO 10 I=1,N                                                       INFERRED
   10 DELX0(I)=0.D0                                                     INFERRED
      IF (NPHASE.EQ.1) GO TO 30                                         INFERRED
      CALL GRAD1 (0)                                                    INFERRED
      DO 20 I=1,N                                                       INFERRED
   20 DELX0(I)=DEL(I)                                                   INFERRED
   30 MT=M+MZ                                                           INFERRED
      IF (NPHASE.EQ.1) MT=M                                             INFERRED
      IF (MT.EQ.0) GO TO 80                                             INFERRED
      DO 70 J=1,MT                                                      INFERRED
      CALL GRAD1 (J)                                                    INFERRED
      IF (J.GT.M) GO TO 40                                              INFERRED
      TT=-1.D0                                                          INFERRED
      IF (RJ1(J).GT.0.D0) TT=-RHO/RJ(J)                                 INFERRED
      GO TO 50                                                          INFERRED
   40 TT=2.D0*RJ(J)/RHO                                                 INFERRED
   50 DO 60 I=1,N                                                       INFERRED
   60 DELX0(I)=DELX0(I)+TT*DEL(I)                                       INFERRED
   70 CONTINUE                                                          INFERRED
   80 CALL SLOPE (N,DELX0)                                              INFERRED
      RETURN                                                            INFERRED
      END                                                               INFERRED
